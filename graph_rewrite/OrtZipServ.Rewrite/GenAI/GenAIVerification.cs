using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.GenAI;

/// <summary>Checks what GenAI would load from a folder besides its graphs. It loads none of it.</summary>
internal static class GenAIVerification
{
    public static void Check(ModelSet models, VerificationReport report, CancellationToken cancellation)
    {
        IEnumerable<string> files = models.IsFolder
            ? models.OtherFiles.Concat(models.ForeignLinks)
            : [Path.Join(models.Folder, GenAIConfig.FileName)];
        foreach (string path in files.Where(file => Path.GetFileName(file) == GenAIConfig.FileName).Where(File.Exists))
        {
            GenAIConfig config;
            try
            {
                config = new GenAIConfig(path);
            }
            catch (ModelException exception)
            {
                report.Warned.Add($"Which libraries GenAI would load is unknown: {exception.Message}");
                continue;
            }

            foreach (string library in config.Libraries)
            {
                CheckLibrary(config, models.NameOf(path), library, report);
            }

            report.Found.AddRange(SharedInitializers.Mismatches(config, models, cancellation).Select(stale =>
                new Difference(
                    models.NameOf(stale.Model.FullPath),
                    stale.Name,
                    $"is not what shared_initializers in {models.NameOf(path)} points at, so GenAI would run on other "
                    + "values. Remove that entry, or compress the original again")));
        }
    }

    private static void CheckLibrary(GenAIConfig config, string configName, string library, VerificationReport report)
    {
        string path = GenAIConfig.Resolve(config.Folder, library) ?? config.Folder;
        bool exists = File.Exists(RealPath.Of(path));
        bool isOwn = exists && NativeLibraryFile.IsOwn(path);
        report.Loaded.Add(new LibraryReport(configName, library, isOwn));

        string cure = NativeLibraryFile.IsLibrary(library)
            ? $"Run 'ortzip set-runtime \"{config.Folder}\"' to put this tool's own in its place."
            : $"Unless you trust its maker, take it out of {configName}.";
        string? problem =
            !exists ? "is missing, so GenAI would run a file of that name from the working directory"
            : !isOwn ? "is not this tool's own library, and GenAI will run its code"
            : !RealPath.Contains(RealPath.Of(config.Folder), RealPath.Of(path))
                ? "leads out of the folder, as in the Hugging Face cache, so GenAI will refuse it"
            : null;
        if (problem is not null)
        {
            report.Warned.Add($"'{library}', which {configName} loads, {problem}. {cure}");
        }
    }
}
