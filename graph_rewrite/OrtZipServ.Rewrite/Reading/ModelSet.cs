using OrtZipServ.Rewrite.Files;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>What a user names as a model: one <c>.onnx</c> file, or a folder with any number of them.</summary>
internal sealed class ModelSet : IDisposable
{
    private readonly List<ModelFile> _models = [];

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

    /// <summary>The models and their data files.</summary>
    public IEnumerable<string> ModelPaths => _models.SelectMany(model => model.Paths).Distinct();

    /// <summary>The size of the models and their data files.</summary>
    public long ModelBytes => ModelPaths.Sum(LengthOf);

    public long TotalBytes => ModelBytes + OtherFiles.Sum(LengthOf);

    /// <exception cref="ModelException">The path holds no model, or one that is not sound.</exception>
    public static ModelSet Open(string path)
    {
        var set = new ModelSet(RealPath.Absolute(path));
        try
        {
            set.Load();
            return set;
        }
        catch
        {
            set.Dispose();
            throw;
        }
    }

    public static bool HasOnnxExtension(string path) => path.EndsWith(".onnx", StringComparison.OrdinalIgnoreCase);

    /// <summary>A file's path from <see cref="Folder"/>, with forward slashes.</summary>
    public string NameOf(string path) => Path.GetRelativePath(Folder, path).Replace(Path.DirectorySeparatorChar, '/');

    public void Dispose() => _models.ForEach(model => model.Dispose());

    private static long LengthOf(string path) => new FileInfo(RealPath.Of(path)).Length;

    /// <summary>Lists files at any depth, through links, except in hidden folders such as <c>.git</c>.</summary>
    private static IEnumerable<string> List(string folder, string[] ancestors)
    {
        string real = RealPath.Of(folder);
        return ancestors.Any(ancestor => RealPath.Contains(real, ancestor))
            ? []
            : Directory.GetFiles(folder).Concat(Directory.GetDirectories(folder)
                .Where(child => !Path.GetFileName(child).StartsWith('.'))
                .SelectMany(child => List(child, [.. ancestors, real])));
    }

    // macOS leaves a "._name" file of attributes beside each file on a foreign disk.
    private static bool IsModel(string path) =>
        HasOnnxExtension(path) && !Path.GetFileName(path).StartsWith("._", StringComparison.Ordinal);

    private void Load()
    {
        string[] files = IsFolder ? [.. List(FullPath, []).Order(StringComparer.Ordinal)] : [FullPath];
        if (files.FirstOrDefault(file => !File.Exists(RealPath.Of(file))) is { } missing)
        {
            throw new ModelException(new FileInfo(missing).LinkTarget is null
                ? $"'{missing}' does not exist. Give the path of an .onnx file or of a model folder."
                : $"'{missing}' is a link to a file that is missing. Download the model again, or remove the link.");
        }

        foreach (string file in files.Where(file => !IsFolder || IsModel(file)))
        {
            _models.Add(ModelFile.Open(file));
        }

        if (_models.Count == 0)
        {
            foreach (string file in files.Where(ForeignFiles.HasModelExtension))
            {
                using FileStream stream = File.OpenRead(file);
                ForeignFiles.RefuseOtherFormats(stream);
            }

            throw new ModelException(
                $"'{FullPath}' holds no .onnx file. Give the folder that the ONNX exporter wrote.");
        }

        OtherFiles = [.. files.Except(ModelPaths)];
    }
}
