using OrtZipServ.Generation;

namespace OrtZipServ.Cli.Measuring;

internal static class ModelLoader
{
    public static (ModelFiles Files, LanguageModel Model) Load(string path, SessionSettings settings)
    {
        var files = ModelFiles.Locate(path);
        return (files, new LanguageModel(files, settings));
    }
}
