using OrtZipServ.Format;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Checkpoints.Safetensors;

/// <summary>A checkpoint's open safetensors files, and all their tensors.</summary>
internal sealed class ShardSet : IDisposable
{
    private const string Cure = "Download it again.";

    private readonly List<FileStream> _files = [];
    private readonly Dictionary<string, StoredTensor> _tensors = [];

    private ShardSet()
    {
    }

    public IReadOnlyDictionary<string, StoredTensor> Tensors => _tensors;

    public IEnumerable<string> Paths => _files.Select(file => file.Name);

    /// <param name="path">A safetensors file, or an index of several.</param>
    /// <exception cref="ModelException">A file is missing or unsound.</exception>
    public static ShardSet Open(string path)
    {
        var set = new ShardSet();
        try
        {
            set.Load(path);
            return set;
        }
        catch
        {
            set.Dispose();
            throw;
        }
    }

    public void Dispose() => _files.ForEach(file => file.Dispose());

    private void Load(string path)
    {
        bool sharded = path.EndsWith(ShardIndex.Suffix, StringComparison.Ordinal);
        Dictionary<string, string> index = sharded ? ShardIndex.Read(path) : [];
        IEnumerable<string> shards = sharded ? index.Values.Distinct() : [Path.GetFileName(path)];
        foreach (string shard in shards)
        {
            // Of a tensor that two shards hold, the index says which one counts.
            foreach ((string name, StoredTensor tensor) in Read(Path.Join(Path.GetDirectoryName(path), shard)))
            {
                if (index.GetValueOrDefault(name, shard) == shard)
                {
                    _tensors[name] = tensor;
                }
            }
        }

        if (index.Keys.FirstOrDefault(name => !_tensors.ContainsKey(name)) is { } lost)
        {
            throw new ModelException(
                $"'{path}' puts '{lost}' in '{index[lost]}', which does not hold it. The files are probably of "
                + "different revisions: download the checkpoint again.");
        }
    }

    private Dictionary<string, StoredTensor> Read(string path)
    {
        try
        {
            FileStream file = File.OpenRead(path);
            _files.Add(file);
            ForeignFiles.RefuseLfsPointer(file);
            return SafetensorsHeader.Read(new FileSource(file.SafeFileHandle, 0, file.Length));
        }
        catch (IOException exception) when (exception is FileNotFoundException or DirectoryNotFoundException)
        {
            throw new ModelException($"The checkpoint's file '{path}' is missing. {Cure}", exception);
        }
        catch (InvalidDataException exception)
        {
            throw new ModelException($"'{path}' {exception.Message}. {Cure}", exception);
        }
    }
}
