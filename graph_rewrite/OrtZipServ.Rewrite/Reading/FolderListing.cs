using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>The files of a model folder at any depth, except in hidden folders such as <c>.git</c>.</summary>
internal sealed class FolderListing
{
    private readonly string _root;

    public FolderListing(string root)
    {
        _root = root;
        Add(root, []);
        Files.Sort(StringComparer.Ordinal);
    }

    public List<string> Files { get; } = [];

    /// <summary>Links to folders elsewhere, which are not followed.</summary>
    public List<string> ForeignFolders { get; } = [];

    // macOS leaves a "._name" file of attributes beside each file on a foreign disk.
    public static bool IsModel(string path) =>
        ModelSet.HasOnnxExtension(path) && !Path.GetFileName(path).StartsWith("._", StringComparison.Ordinal);

    /// <summary>The files that belong to a model that is not opened, and that may be damaged or incomplete.</summary>
    public IEnumerable<string> FilesOf(string model) => Files
        .Where(file => file.StartsWith(model, StringComparison.Ordinal))
        .Concat(DataFilesNamedBy(model));

    private static string[] DataFilesNamedBy(string model)
    {
        try
        {
            using FileStream file = File.OpenRead(model);
            return
            [
                .. new ModelParser(file).Parse().AllTensors().SelectMany(tensor => tensor.ExternalData)
                    .Where(entry => entry.Key == "location" && !entry.Value.Contains('\0', StringComparison.Ordinal))
                    .Select(entry => Path.GetFullPath(entry.Value, Path.GetDirectoryName(model)!)),
            ];
        }
        catch (Exception exception) when (exception is IOException or InvalidDataException or ModelException)
        {
            return [];
        }
    }

    private void Add(string folder, string[] ancestors)
    {
        string real = RealPath.Of(folder);
        if (ancestors.Any(ancestor => RealPath.Contains(real, ancestor)))
        {
            return;
        }

        if (!RealPath.Contains(RealPath.Of(_root), real))
        {
            ForeignFolders.Add(folder);
            return;
        }

        Files.AddRange(Directory.GetFiles(folder));
        foreach (string child in Directory.GetDirectories(folder).Where(child => Path.GetFileName(child)[0] != '.'))
        {
            Add(child, [.. ancestors, real]);
        }
    }
}
