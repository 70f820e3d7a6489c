using System.Runtime.InteropServices;

namespace OrtZipServ;

/// <summary>
/// On Windows, ONNX Runtime converts a provider library's path to the ANSI code page, and fails on a letter that the
/// code page lacks. Such a folder also has a short name without them, unless its volume keeps no short names.
/// </summary>
internal static class ProviderPath
{
    private const int LongestPath = 32768;

    /// <summary>A path to the same file that ONNX Runtime can convert, if there is one.</summary>
    public static string Of(string library)
    {
        if (!RuntimeInformation.IsOSPlatform(OSPlatform.Windows) || library.All(letter => letter < 128))
        {
            return library;
        }

        char[] folder = new char[LongestPath];
        int length = GetShortPathNameW(Path.GetDirectoryName(library)!, folder, LongestPath);
        return length is > 0 and < LongestPath
            ? Path.Combine(new string(folder, 0, length), Path.GetFileName(library))
            : library;
    }

    [DllImport("kernel32", CharSet = CharSet.Unicode, ExactSpelling = true)]
    [DefaultDllImportSearchPaths(DllImportSearchPath.System32)]
    private static extern int GetShortPathNameW(string path, [Out] char[] shortPath, int capacity);
}
