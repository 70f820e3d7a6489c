using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.GenAI;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>What a user names as a model: one <c>.onnx</c> file, or a folder with any number of them.</summary>
internal sealed class ModelSet : IDisposable
{
    private readonly List<ModelFile> _models = [];
    private GenAIConfig? _madeConfig;

    private ModelSet(string path)
    {
        FullPath = path;
        IsFolder = Directory.Exists(path);
        Folder = IsFolder ? path : Path.GetDirectoryName(path)!;
    }

    public string FullPath { get; }

    public bool IsFolder { get; }

    /// <summary>The folder itself, or the one that holds the file.</summary>
    public string Folder { get; }

    public IReadOnlyList<ModelFile> Models => _models;

    /// <summary>A folder's files that are neither models nor their data: tokenizer, configuration, licence.</summary>
    public IReadOnlyList<string> OtherFiles { get; private set; } = [];

    /// <summary>Reads the folder's GenAI configurations.</summary>
    public IEnumerable<GenAIConfig> Configs => _madeConfig is null ? GenAIConfig.Among(OtherFiles) : [_madeConfig];

    /// <summary>A folder's links that <see cref="LinkRule"/> does not allow. They are not among its files.</summary>
    public IReadOnlyList<string> ForeignLinks { get; private set; } = [];

    /// <summary>What to tell the user about <see cref="ForeignLinks"/> when the other files are copied.</summary>
    public IEnumerable<string> LinkWarnings => ForeignLinks.Select(link =>
        $"'{NameOf(link)}' was not copied: it is a link to '{RealPath.Of(link)}', outside the folder. "
        + "If it belongs to the model, put a copy in place of the link and run the command again.");

    /// <summary>The models and their data files.</summary>
    public IEnumerable<string> ModelPaths => _models.SelectMany(model => model.Paths).Distinct();

    /// <summary>The size of the models and their data files.</summary>
    public long ModelBytes => ModelPaths.Sum(LengthOf);

    public long TotalBytes => ModelBytes + OtherFiles.Sum(LengthOf);

    /// <param name="path">The file or folder.</param>
    /// <param name="only">The models to take from a folder; empty for all; null if the user has no such choice.</param>
    /// <exception cref="ModelException">The path holds no model, or one that is not sound.</exception>
    public static ModelSet Open(string path, IReadOnlyList<string>? only = null)
    {
        var set = new ModelSet(RealPath.Absolute(path));
        try
        {
            if (set.IsFolder)
            {
                set.LoadFolder(only);
            }
            else if (only is { Count: > 0 })
            {
                throw new ModelException($"'{set.FullPath}' is not a folder. Give its folder, or drop --only.");
            }
            else
            {
                set._models.Add(ModelFile.Open(RequireExists(set.FullPath)));
            }

            return set;
        }
        catch
        {
            set.Dispose();
            throw;
        }
    }

    /// <summary>
    /// A GenAI folder whose model and configuration were made in memory, from the files of a real one.
    /// </summary>
    public static ModelSet Of(string folder, ModelFile model, GenAIConfig config, IEnumerable<string> otherFiles)
    {
        var set = new ModelSet(folder) { _models = { model }, _madeConfig = config };
        set.TakeOtherFiles(otherFiles, model.Paths, foreignFolders: []);
        return set;
    }

    /// <summary>A folder whose models have yet to arrive.</summary>
    public static ModelSet Empty(string folder) => new(folder);

    public static bool HasOnnxExtension(string path) => path.EndsWith(".onnx", StringComparison.OrdinalIgnoreCase);

    public static long LengthOf(string path) => new FileInfo(RealPath.Of(path)).Length;

    /// <summary>A file's path from <see cref="Folder"/>, with forward slashes.</summary>
    public string NameOf(string path) => Path.GetRelativePath(Folder, path).Replace(Path.DirectorySeparatorChar, '/');

    public void Dispose() => _models.ForEach(model => model.Dispose());

    private static string RequireExists(string file) => File.Exists(RealPath.Of(file))
        ? file
        : throw new ModelException(new FileInfo(file).LinkTarget is null
            ? $"'{file}' does not exist. Give the path of an .onnx file or of a model folder."
            : $"'{file}' is a link to a file that is missing. Download the model again, or remove the link.");

    private void LoadFolder(IReadOnlyList<string>? only)
    {
        var listing = new FolderListing(FullPath);
        string[] all = [.. listing.Files.Where(FolderListing.IsModel)];
        if (all.Length == 0)
        {
            throw NoModel(listing);
        }

        string[] chosen = only is { Count: > 0 } ? [.. all.Intersect(only.Select(name => Named(name, all)))] : all;
        OpenModels(chosen, offersChoice: only is not null);

        TakeOtherFiles(
            listing.Files.Except(ModelPaths).Except(all.Except(chosen).SelectMany(listing.FilesOf)),
            chosen,
            listing.ForeignFolders);
    }

    private void TakeOtherFiles(IEnumerable<string> files, IEnumerable<string> models, List<string> foreignFolders)
    {
        ILookup<bool, string> others = files
            .ToLookup(file => LinkRule.Allows(FullPath, file) || models.Any(model => LinkRule.IsBeside(model, file)));
        OtherFiles = [.. others[true].Select(RequireExists)];
        ForeignLinks = [.. others[false], .. foreignFolders];
    }

    private string Named(string name, string[] models) =>
        models.FirstOrDefault(model => NameOf(model) == name.Replace('\\', '/'))
        ?? models.FirstOrDefault(model => model == RealPath.Absolute(name))
        ?? throw new ModelException(
            $"'{FullPath}' has no model '{name}'. Name one of {string.Join(", ", models.Select(NameOf))}.");

    /// <summary>A repository often has several variants, of which only one was downloaded in full.</summary>
    private void OpenModels(string[] files, bool offersChoice)
    {
        ModelException? failure = null;
        foreach (string file in files)
        {
            try
            {
                _models.Add(ModelFile.Open(RequireExists(file)));
            }
            catch (ModelException exception) when (offersChoice)
            {
                failure ??= exception;
            }
        }

        if (failure is not null)
        {
            string whole = string.Concat(_models.Select(model => $" --only {NameOf(model.FullPath)}"));
            throw _models.Count == 0
                ? failure
                : new ModelException($"{failure.Message} Or take the models that are whole:{whole}", failure);
        }
    }

    private ModelException NoModel(FolderListing listing)
    {
        foreach (string file in listing.Files.Where(ForeignFiles.HasModelExtension))
        {
            using FileStream stream = File.OpenRead(RequireExists(file));
            ForeignFiles.RefuseOtherFormats(stream);
        }

        return new ModelException(listing.ForeignFolders is [var link, ..]
            ? $"'{FullPath}' holds no .onnx file, and '{NameOf(link)}' is a link out of it, which is not followed. "
                + "Give the folder that really holds the model."
            : $"'{FullPath}' holds no .onnx file. Give the folder that the ONNX exporter wrote.");
    }
}
