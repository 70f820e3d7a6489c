using System.Globalization;
using Google.Protobuf;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.Files;

/// <summary>
/// Writes a model as an <c>.onnx</c> file, and its large tensors, aligned, to a data file beside it or to one
/// that the caller keeps.
/// </summary>
internal sealed class ModelWriter(string path, int alignment, DataWriter? shared = null) : IDisposable
{
    /// <summary>ONNX Runtime maps external data, so a tensor is aligned in memory only as it is in the file.</summary>
    public const int PageAlignment = 4096;

    /// <summary>For models so small that padding to pages would eat what compression saves.</summary>
    public const int CacheLineAlignment = 64;

    private readonly DataWriter _data = shared ?? new(DataPathOf(path));

    public static string DataPathOf(string modelPath) => modelPath + ".data";

    public static void Save(ModelProto model, string path)
    {
        using var file = new FileStream(path, FileMode.CreateNew);
        model.WriteTo(file);
        file.Flush(flushToDisk: true);
    }

    /// <inheritdoc cref="DataWriter.Find"/>
    public DataRange? Find(object key) => _data.Find(key);

    /// <summary>See <see cref="DataWriter.Append"/>.</summary>
    /// <returns>The tensor as it now is in the file.</returns>
    public DataRange Append(object key, IByteSource origin, Func<IByteSink, long> write) =>
        _data.Append(key, origin, alignment, write);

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
                PointAt(tensor, Find(source) ?? Copy(name, source, meter));
            }
            else if (tensor.Source is not null)
            {
                tensor.Inline(tensor.Source);
            }
        }

        _data.Flush();
        Save(model, path);
    }

    public void Dispose()
    {
        if (shared is null)
        {
            _data.Dispose();
        }
    }

    // Shape inference reads such tensors, a Split's sizes for one, and fails on external data.
    private static bool MayDecideAShape(TensorProto tensor) =>
        tensor is { DataType: ElementType.Int64 or ElementType.Int32, Dims: [< 1 << 16] };

    private static StringStringEntryProto Entry(string key, long value) =>
        new() { Key = key, Value = value.ToString(CultureInfo.InvariantCulture) };

    private DataRange Copy(string name, IByteSource source, WorkMeter meter)
    {
        meter.Step($"Copying {name}", source.Length);
        return Append(source, source, sink =>
        {
            source.ForEachChunk((chunk, offset) => sink.Write(offset, chunk), meter.Cancellation);
            return source.Length;
        });
    }

    private void PointAt(TensorProto tensor, DataRange range)
    {
        string location = Path.GetRelativePath(Path.GetDirectoryName(Path.GetFullPath(path))!, range.Path);
        tensor.ClearData();
        tensor.DataLocation = DataLocation.External;
        tensor.ExternalData.Add(
        [
            new StringStringEntryProto { Key = "location", Value = location.Replace(Path.DirectorySeparatorChar, '/') },
            Entry("offset", range.Start),
            Entry("length", range.Length),
        ]);
    }
}
