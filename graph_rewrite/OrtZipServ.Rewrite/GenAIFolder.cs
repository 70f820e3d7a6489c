using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.GenAI;

namespace OrtZipServ.Rewrite;

/// <summary>A compressed ONNX Runtime GenAI folder, which holds the native library for one platform.</summary>
public static class GenAIFolder
{
    /// <summary>Puts a platform's native library in the folder, and names it in <c>genai_config.json</c>.</summary>
    /// <remarks>Where either is a link, as in the Hugging Face cache, a file takes the link's place.</remarks>
    /// <param name="folder">
    /// The folder that holds <c>genai_config.json</c>. It is changed in place; its models are not.
    /// </param>
    /// <param name="runtime">"linux-x64", "linux-arm64" or "win-x64"; null for the platform of this process.</param>
    /// <returns>The full path of the library in the folder.</returns>
    /// <exception cref="ModelException">It is not a GenAI folder, or there is no library for the platform.</exception>
    public static string SetRuntime(string folder, string? runtime = null) => FileErrors.Explained(() =>
    {
        string path = Path.Join(RealPath.Absolute(folder), GenAIConfig.FileName);
        if (!File.Exists(path))
        {
            throw new ModelException(
                $"'{folder}' has no {GenAIConfig.FileName}. Give a compressed GenAI folder; other models need no "
                + "library beside them.");
        }

        var config = new GenAIConfig(path);
        NativeLibraryFile library = NativeLibraryFile.Find(runtime);
        Install(library, config, path);
        return Path.Join(config.Folder, library.Name);
    });

    /// <summary>Saves <paramref name="config"/> as <paramref name="path"/>, with the library beside it.</summary>
    internal static void Install(NativeLibraryFile library, GenAIConfig config, string path)
    {
        library.CopyTo(Path.GetDirectoryName(path)!);
        config.SetLibrary(library.Name);
        config.Save(path);
    }
}
