using System.Globalization;
using Microsoft.Win32.SafeHandles;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>The data files of one model, opened as its tensors name them.</summary>
internal sealed class ExternalData(string modelPath) : IDisposable
{
    // Some exporters write a file for each tensor: more than a process may have open.
    private const int MaxOpenFiles = 16;

    private readonly string _folder = Path.GetDirectoryName(modelPath)!;
    private readonly Dictionary<string, DataFile> _files = [];
    private readonly Dictionary<(string Path, long Offset, long Length), IByteSource> _ranges = [];

    public IReadOnlyCollection<string> Paths => _files.Keys;

    /// <summary>The tensor's bytes. Tensors that name the same range get the same object.</summary>
    public IByteSource Open(TensorProto tensor)
    {
        DataFile file = OpenFile(tensor);
        long offset = Number(tensor, "offset") ?? 0;

        // ONNX Runtime too takes a length of zero for a missing one.
        long length = Number(tensor, "length") is > 0 and long stated ? stated
            : tensor.DataType.Bits() > 0 ? tensor.ByteCount
            : Math.Max(0, file.Length - offset);
        if (length > file.Length - offset)
        {
            throw new ModelException(
                $"'{file.Name}' is too short: it has {file.Length} bytes, "
                + $"and tensor '{tensor.Name}' needs {length} from offset {offset}. "
                + "Download or copy the data file again.");
        }

        if (!_ranges.TryGetValue((file.Name, offset, length), out IByteSource? range))
        {
            _ranges[(file.Name, offset, length)] = range = new DataRange(file.Name, offset, length, file.Handle);
        }

        return range;
    }

    public void Dispose()
    {
        foreach (DataFile file in _files.Values)
        {
            file.Handle?.Dispose();
        }
    }

    private static string? Entry(TensorProto tensor, string key) =>
        tensor.ExternalData.LastOrDefault(entry => entry.Key == key)?.Value;

    private long? Number(TensorProto tensor, string key) => Entry(tensor, key) switch
    {
        null => null,
        var text when long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out long value) => value,
        var text => throw Invalid(tensor, $"has the impossible data {key} '{text}'. Export the model again."),
    };

    private DataFile OpenFile(TensorProto tensor)
    {
        string location = Entry(tensor, "location") ?? "";
        if (location.Length == 0 || location.Contains('\0', StringComparison.Ordinal))
        {
            throw Invalid(tensor, "has external data but names no data file. Export the model again.");
        }

        string path = Path.GetFullPath(location, _folder);
        if (_files.TryGetValue(path, out DataFile? file))
        {
            return file;
        }

        if (Path.IsPathRooted(location) || !RealPath.Contains(_folder, path) || !LinkRule.AllowsData(modelPath, path))
        {
            throw Invalid(
                tensor,
                $"has the data path '{location}', which leaves the model's folder. "
                + "Keep the data file beside the model, under a relative path.");
        }

        if (!File.Exists(RealPath.Of(path)))
        {
            throw new ModelException($"The data file '{path}' is missing. Download or copy it beside the model.");
        }

        using FileStream stream = File.OpenRead(path);
        ForeignFiles.RefuseLfsPointer(stream);
        return _files[path] = new(path, stream.Length, _files.Count < MaxOpenFiles ? File.OpenHandle(path) : null);
    }

    private ModelException Invalid(TensorProto tensor, string problem) =>
        new($"In '{modelPath}', tensor '{tensor.Name}' {problem}");

    private sealed record DataFile(string Name, long Length, SafeFileHandle? Handle);
}
