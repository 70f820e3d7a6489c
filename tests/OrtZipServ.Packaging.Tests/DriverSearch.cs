namespace OrtZipServ.Packaging.Tests;

/// <summary>
/// Where the native library looks for NVIDIA's on Windows. No session gets that far without a GPU, so a small program
/// is built around the same source file.
/// </summary>
internal static class DriverSearch
{
    private const string Probe = """
        #include <windows.h>
        #include <cstdio>
        #include <stdexcept>
        #include "cuda/shared_library.h"

        // Takes PATH. With a second argument it searches as Windows does by default.
        int main(int count, char** arguments) try {
          SetEnvironmentVariableA("PATH", arguments[1]);
          if (count > 2) LoadLibraryA("planted.dll");
          const ortzip::cuda::SharedLibrary library({"planted.dll"}, "missing");
          char path[MAX_PATH];
          GetModuleFileNameA(GetModuleHandleA("planted.dll"), path, sizeof path);
          std::fputs(path, stdout);
        } catch (const std::runtime_error& error) {
          std::fputs(error.what(), stdout);
        }
        """;

    public static void AssertAvoidsTheWorkingDirectory(Wine wine)
    {
        using var root = new TemporaryFolder();
        string native = Path.Join(Repository.Root, "ep_native"), working = root["working"], toolkit = root["toolkit"];
        void Compile(params string[] arguments) =>
            Feed.Run(root.Root, "x86_64-w64-mingw32-g++-posix", ["-std=c++20", "-static", .. arguments])
                .AssertSucceeded();
        string Find(params string[] arguments) =>
            wine.Run(working, [root["probe.exe"], .. arguments]).AssertSucceeded().Output;

        File.WriteAllText(root["probe.cpp"], Probe);
        Compile($"-I{native}", "probe.cpp", Path.Join(native, "cuda", "shared_library.cpp"), "-oprobe.exe");
        Directory.CreateDirectory(working);
        Directory.CreateDirectory(toolkit);
        Compile("-shared", "-xc++", "/dev/null", "-oworking/planted.dll");
        File.Copy(Path.Join(working, "planted.dll"), Path.Join(toolkit, "planted.dll"));

        const string Relative = @".;;..\working;Z:";
        Assert.EndsWith(@"\working\planted.dll", Find(@"C:\nowhere", "default"));
        Assert.Equal("missing", Find(Relative));
        Assert.EndsWith(@"\toolkit\planted.dll", Find($"{Relative};Z:{toolkit}/"));
    }
}
