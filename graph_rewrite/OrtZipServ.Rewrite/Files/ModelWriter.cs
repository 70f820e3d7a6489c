using System.Globalization;
using Google.Protobuf;
using Microsoft.Win32.SafeHandles;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Files;

/// <summary>
/// Writes a model as an <c>.onnx</c> file, and its large tensors, aligned, to one data file beside it.
/// </summary>
internal sealed class ModelWriter(string path, int alignment) : IDisposable
{
    /// <summary>ONNX Runtime maps external data, so a tensor is aligned in memory only as it is in the file.</summary>
    public const int PageAlignment = 4096;

    /// <summary>For models so small that padding to pages would eat what compression saves.</summary>
    public const int CacheLineAlignment = 64;

    private readonly Dictionary<IByteSource, long> _offsets = new(ReferenceEqualityComparer.Instance);
    private SafeFileHandle? _data;
    private long _end;
    private long _flushedEnd;
    private Task _flushing = Task.CompletedTask;

    public static string DataPathOf(string modelPath) => modelPath + ".data";

    public static void Save(ModelProto model, string path)
    {
        using var file = new FileStream(path, FileMode.CreateNew);
        model.WriteTo(file);
        file.Flush(flushToDisk: true);
    }

    /// <summary>
    /// Lets <paramref name="write"/> append a tensor to the data file; it returns the tensor's length.
    /// </summary>
    /// <returns>The tensor as it now is in the file.</returns>
    public IByteSource Append(Func<IByteSink, long> write)
    {
        _data ??= File.OpenHandle(DataPathOf(path), FileMode.CreateNew, FileAccess.ReadWrite);
        long offset = (_end + alignment - 1) / alignment * alignment;
        long length = write(new FileSink(_data, offset));
        _end = offset + length;
        FlushInBackground(_data);
        var stored = new FileSource(_data, offset, length);
        _offsets[stored] = offset;
        return stored;
    }

    /// <summary>Appends the large tensors that are not in the data file yet, then writes the model.</summary>
    public void Finish(ModelProto model, WorkMeter meter)
    {
        // ONNX Runtime reads external data for initializers and Constant nodes, but not for every other attribute.
        var mayBeExternal = new HashSet<TensorProto?>(
            model.AllGraphs().SelectMany(graph => graph.Initializer)
                .Concat(model.AllNodes().Select(node => node.ConstantValue)),
            ReferenceEqualityComparer.Instance);
        foreach ((string name, TensorProto tensor) in model.NamedTensors())
        {
            if (tensor.Source is { } source && mayBeExternal.Contains(tensor) && !MayDecideAShape(tensor))
            {
                long offset = _offsets.TryGetValue(source, out long known) ? known : Copy(name, source, meter);
                PointAt(tensor, offset, source.Length);
            }
            else if (tensor.Source is not null)
            {
                tensor.Inline(tensor.Source);
            }
        }

        if (_data is not null)
        {
            _flushing.GetAwaiter().GetResult();
            RandomAccess.FlushToDisk(_data);
        }

        Save(model, path);
    }

    public void Dispose()
    {
        Task.WaitAny(_flushing);
        _data?.Dispose();
    }

    // Shape inference reads such tensors, a Split's sizes for one, and fails on external data.
    private static bool MayDecideAShape(TensorProto tensor) =>
        tensor is { DataType: ElementType.Int64 or ElementType.Int32, Dims: [< 1 << 16] };

    /// <summary>Lets the disk work beside the encoder, so that little is left to wait for at the end.</summary>
    private void FlushInBackground(SafeFileHandle data)
    {
        const long LeastBytes = 32 << 20;
        if (_flushing.IsCompletedSuccessfully && _end - _flushedEnd >= LeastBytes)
        {
            _flushedEnd = _end;
            _flushing = Task.Factory.StartNew(() => RandomAccess.FlushToDisk(data), TaskCreationOptions.LongRunning);
        }
    }

    private long Copy(string name, IByteSource source, WorkMeter meter)
    {
        meter.Step($"Copying {name}", source.Length);
        IByteSource stored = Append(sink =>
        {
            source.ForEachChunk((chunk, offset) => sink.Write(offset, chunk), meter.Cancellation);
            return source.Length;
        });
        return _offsets[source] = _offsets[stored];
    }

    private void PointAt(TensorProto tensor, long offset, long length)
    {
        tensor.ClearData();
        tensor.DataLocation = DataLocation.External;
        tensor.ExternalData.Add(
        [
            new StringStringEntryProto { Key = "location", Value = Path.GetFileName(DataPathOf(path)) },
            new StringStringEntryProto { Key = "offset", Value = offset.ToString(CultureInfo.InvariantCulture) },
            new StringStringEntryProto { Key = "length", Value = length.ToString(CultureInfo.InvariantCulture) },
        ]);
    }
}
