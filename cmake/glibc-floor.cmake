# Lets a library that is linked against a new glibc load on 2.28, the oldest that ONNX Runtime runs on.
#
# The linker binds each function to its newest version. glibc keeps the older ones, so this links against empty stand-ins
# for its libraries, made from the installed ones, in which the newest version up to the floor is the default. A function
# that came later keeps its version, and the packaging tests name it.
set(ORTZIP_GLIBC_FLOOR 2.28)

# Sets the variable `found` to NAME@VERSION@NEWEST for each symbol that a program can link to in the library `file`.
function(ortzip_oldest_symbols file found)
  execute_process(COMMAND "${CMAKE_READELF}" --wide --dyn-syms "${file}" OUTPUT_VARIABLE table COMMAND_ERROR_IS_FATAL ANY)
  string(REGEX MATCHALL " [0-9]+ [A-Za-z0-9_]+@@?GLIBC_[0-9.]+" symbols "${table}")
  set(names "")
  foreach(symbol IN LISTS symbols)
    string(REGEX MATCH "([A-Za-z0-9_]+)(@@?)GLIBC_(.*)" symbol "${symbol}")
    set(name ${CMAKE_MATCH_1})
    if(CMAKE_MATCH_2 STREQUAL "@@")
      list(APPEND names ${name})
      set(newest_${name} ${CMAKE_MATCH_3})
    endif()
    if(CMAKE_MATCH_3 VERSION_LESS_EQUAL ORTZIP_GLIBC_FLOOR AND CMAKE_MATCH_3 VERSION_GREATER "${old_${name}}")
      set(old_${name} ${CMAKE_MATCH_3})
    endif()
  endforeach()

  set(symbols "")
  foreach(name IN LISTS names)
    if(NOT old_${name})
      set(old_${name} ${newest_${name}})
    endif()
    list(APPEND symbols "${name}@${old_${name}}@${newest_${name}}")
  endforeach()
  set(${found} "${symbols}" PARENT_SCOPE)
endfunction()

# Links `target` against a library named `soname` that defines the remaining arguments, each NAME@VERSION.
function(ortzip_link_stand_in target soname)
  set(source ".text\n")
  set(versions "")
  foreach(symbol IN LISTS ARGN)
    string(REGEX MATCH "^([^@]+)@([^@]+)" symbol "${symbol}")
    string(APPEND source ".globl ${CMAKE_MATCH_1}\n.type ${CMAKE_MATCH_1}, %function\n${CMAKE_MATCH_1}: .long 0\n")
    string(APPEND in_${CMAKE_MATCH_2} "${CMAKE_MATCH_1}; ")
    list(APPEND versions ${CMAKE_MATCH_2})
  endforeach()
  list(REMOVE_DUPLICATES versions)
  set(script "")
  foreach(version IN LISTS versions)
    string(APPEND script "GLIBC_${version} { ${in_${version}}};\n")
  endforeach()

  set(file "${CMAKE_CURRENT_BINARY_DIR}/glibc/${soname}")
  file(WRITE "${file}.s" "${source}")
  file(WRITE "${file}.map" "${script}")
  execute_process(COMMAND_ERROR_IS_FATAL ANY COMMAND "${CMAKE_CXX_COMPILER}" -shared -nostdlib "${file}.s" -o "${file}"
    -Wl,-z,noexecstack "-Wl,-soname,${soname}" -Xlinker "--version-script=${file}.map")

  # Coming first, it hides the installed library of that name.
  target_link_options(${target} PRIVATE "SHELL:-Wl,--push-state,--no-as-needed \"${file}\" -Wl,--pop-state")
endfunction()

function(ortzip_link_for_old_glibc target)
  foreach(library libc libm)
    execute_process(COMMAND "${CMAKE_CXX_COMPILER}" -print-file-name=${library}.so.6
      OUTPUT_VARIABLE file OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT IS_ABSOLUTE "${file}")
      return()
    endif()
    ortzip_oldest_symbols("${file}" ${library})
  endforeach()

  # What libc took over from these two got a second version then. An old loader insists on the old library.
  set(moved "@2\\.([0-9]|[12][0-9])(\\.[0-9]+)?@2\\.3[24]$")
  set(libdl ${libc})
  set(libpthread ${libc})
  list(FILTER libdl INCLUDE REGEX "^dl[a-z0-9]+${moved}")
  list(FILTER libpthread INCLUDE REGEX "^(_*pthread|sem)_[a-z_]+${moved}")
  if(NOT libdl)
    return()
  endif()
  list(REMOVE_ITEM libc ${libdl} ${libpthread})
  list(FILTER libc EXCLUDE REGEX "^__libc_single_threaded@")
  # Others moved from libraries that we have no use for, so they keep the version that gives them away.
  list(TRANSFORM libc REPLACE "@[^@]+(@2\\.34)$" "\\1")

  ortzip_link_stand_in(${target} libdl.so.2 ${libdl})
  ortzip_link_stand_in(${target} libpthread.so.0 ${libpthread})
  ortzip_link_stand_in(${target} libm.so.6 ${libm})
  ortzip_link_stand_in(${target} libc.so.6 ${libc})

  # The C++ library skips atomics while glibc says that there is one thread. Zero is always a safe answer.
  set(flag "${CMAKE_CURRENT_BINARY_DIR}/glibc/single_threaded.cpp")
  file(CONFIGURE OUTPUT "${flag}" CONTENT "char __libc_single_threaded = 0;\n")
  target_sources(${target} PRIVATE "${flag}")
  set_source_files_properties("${flag}" PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
endfunction()
