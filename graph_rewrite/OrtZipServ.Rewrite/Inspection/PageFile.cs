using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.Inspection;

/// <summary>Where the page goes. Making one checks that writing there loses nothing.</summary>
internal sealed class PageFile
{
    private readonly string _path;
    private readonly bool _overwrite;

    public PageFile(string path, ModelSet input, bool overwrite)
    {
        (_path, _overwrite) = (RealPath.Absolute(path), overwrite);

        // An earlier page may lie in the model's folder. Everything else there is input.
        IEnumerable<string> others =
            input.OtherFiles.Where(file => !file.EndsWith(".html", StringComparison.OrdinalIgnoreCase));
        string real = RealPath.Of(_path);
        string? problem =
            input.ModelPaths.Concat(others).Any(file => RealPath.Contains(RealPath.Of(file), real))
                ? "is part of the input, which is never modified. Choose another name."
            : Directory.Exists(_path) ? "is a folder. Give --html the name of a file."
            : !Directory.Exists(Path.GetDirectoryName(_path)) ? "is in a folder that does not exist. Create it first."
            : File.Exists(_path) && !overwrite ? "already exists. Pass --force to replace it, or choose another name."
            : null;
        if (problem is not null)
        {
            throw new ModelException($"'{_path}' {problem}");
        }
    }

    /// <summary>The page appears whole or not at all.</summary>
    public void Write(string page)
    {
        string draft = Path.Join(Path.GetDirectoryName(_path), $".{Path.GetRandomFileName()}.ortzip-partial");
        try
        {
            File.WriteAllText(draft, page);
            File.Move(draft, _path, _overwrite);
        }
        finally
        {
            File.Delete(draft);
        }
    }
}
