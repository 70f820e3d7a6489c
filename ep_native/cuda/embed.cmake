# Usage: cmake -DPTX=FILE -DOUTPUT=FILE -P embed.cmake. Without a PTX file, the embedded text is empty.
set(text "")
if(PTX)
  file(READ "${PTX}" text)
  # Half of clang's output is comments around the inline instructions.
  string(REGEX REPLACE "[ \t]*//[^\n]*" "" text "${text}")
  string(REGEX REPLACE "\n\n+" "\n" text "${text}")
endif()
file(WRITE "${OUTPUT}"
  "#include \"cuda/embedded_ptx.h\"\n\nconst char ortzip::cuda::kEmbeddedPtx[] = R\"ptx(${text})ptx\";\n")
