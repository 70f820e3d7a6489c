using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.Files;

/// <summary>
/// Where an output goes: an <c>.onnx</c> file with its data file, or a folder. Making one checks that it is safe.
/// </summary>
internal sealed class OutputPlace
{
    private readonly string _spelling;
    private readonly bool _overwrite;

    /// <exception cref="ModelException">
    /// Writing there would harm the input, or an output that is to be kept.
    /// </exception>
    public OutputPlace(ModelSet input, string output, bool overwrite)
    {
        (_spelling, _overwrite) = (RealPath.Absolute(output), overwrite);
        IsFolder = !ModelSet.HasOnnxExtension(output) || Directory.Exists(_spelling);

        // A folder behind a link is replaced where it really is. A linked file is not: it may be a cache's.
        FullPath = IsFolder ? RealPath.Of(_spelling) : RealPath.OfEntry(_spelling);
        RefuseOverlap(input);
        if (!IsFolder && input.Models.Count > 1)
        {
            throw new ModelException(
                $"'{input.FullPath}' holds {input.Models.Count} models. Give a folder as the output.");
        }

        if (IsFolder && File.Exists(FullPath))
        {
            throw new ModelException(
                $"The output '{_spelling}' is a file. Give a folder, or a name that ends in .onnx.");
        }

        RefuseExisting();
    }

    public string FullPath { get; }

    public bool IsFolder { get; }

    /// <summary>The hidden folder beside the output in which it is put together.</summary>
    public string WorkFolder =>
        Path.Join(Path.GetDirectoryName(FullPath), $".{Path.GetFileName(FullPath)}.ortzip-partial");

    /// <summary>What becomes the output folder, or holds the output's two files.</summary>
    public string DraftFolder => Path.Join(WorkFolder, "new");

    private string[] Paths => IsFolder ? [FullPath] : [FullPath, ModelWriter.DataPathOf(FullPath)];

    public void RefuseExisting()
    {
        if (Paths.FirstOrDefault(IsOccupied) is not { } existing)
        {
            return;
        }

        if (!_overwrite && !IsLeftFromInterruptedRun())
        {
            throw new ModelException(
                $"'{existing}' already exists. Pass --force to replace it, or choose another output.");
        }

        string[] precious =
            [Environment.CurrentDirectory, Environment.GetFolderPath(Environment.SpecialFolder.UserProfile)];
        if (precious.Any(folder => folder.Length > 0 && RealPath.Contains(existing, RealPath.Of(folder))))
        {
            throw new ModelException(
                $"Replacing '{existing}' would delete the working or home folder. Choose another output.");
        }
    }

    private static bool IsOccupied(string path) =>
        Directory.Exists(path) ? Directory.EnumerateFileSystemEntries(path).Any() : File.Exists(path);

    private static IEnumerable<string> Entries(string path) =>
        Directory.Exists(path) && new FileInfo(path).LinkTarget is null
            ? Directory.EnumerateFileSystemEntries(path).SelectMany(Entries).Prepend(path)
            : [path];

    /// <summary>Whether a run ended after it published the data file and before it published the model.</summary>
    public bool IsLeftFromInterruptedRun()
    {
        string draft = Path.Join(DraftFolder, Path.GetFileName(FullPath));
        return !IsFolder && !File.Exists(FullPath) && File.Exists(draft) && !File.Exists(ModelWriter.DataPathOf(draft));
    }

    private void RefuseOverlap(ModelSet input)
    {
        string[] inputs = [input.FullPath, .. input.ModelPaths, .. input.OtherFiles];
        HashSet<string> places = [.. inputs.Select(RealPath.Of), .. inputs.Select(RealPath.OfEntry)];
        HashSet<(ulong, ulong)?> identities = [.. input.ModelPaths.Select(SystemCalls.Identity)];
        bool HoldsInput(string path) => places.Any(place => RealPath.Contains(path, place));
        bool LinksToInput(string path) =>
            places.Contains(RealPath.Of(path)) || (SystemCalls.Identity(path) is { } id && identities.Contains(id));

        string? problem =
            Paths.Append(WorkFolder).Any(HoldsInput) ? "is or contains the input"
            : input.IsFolder && RealPath.Contains(RealPath.Of(input.FullPath), FullPath) ? "is inside the input"
            : Paths.SelectMany(Entries).Any(LinksToInput) ? "links to the input"
            : null;
        if (problem is not null)
        {
            throw new ModelException(
                $"The output '{_spelling}' {problem}, which is never modified. Choose another output.");
        }
    }
}
