using System.Runtime.InteropServices;
using Google.Protobuf;
using OrtZipServ.Format;

namespace OrtZipServ.Rewrite.Onnx;

internal sealed partial class TensorProto
{
    /// <summary>A tensor of at least this many bytes stays in its file, and is written as external data.</summary>
    public const int LargeBytes = 1024;

    /// <summary>
    /// A large tensor's bytes, laid out as in <c>raw_data</c>, wherever they are stored. When this is set, the message
    /// holds no data. It is not a protobuf field: <c>Clone</c> and <c>Equals</c> ignore it.
    /// </summary>
    public IByteSource? Source { get; set; }

    public long ElementCount => Dims.Aggregate(1L, (count, dimension) => count * dimension);

    /// <summary>The size that the shape and the type imply, or 0 when the type's width is unknown.</summary>
    public long ByteCount => ((ElementCount * DataType.Bits()) + 7) / 8;

    public string ShapeText => $"[{string.Join(", ", Dims)}]";

    public static TensorProto Int64s(params long[] values) =>
        new() { DataType = ElementType.Int64, Dims = { values.Length }, Int64Data = { values } };

    /// <summary>The values, whichever field holds them. Floats come out laid out as in <c>raw_data</c>.</summary>
    public IByteSource Values() => Source ?? new MemorySource(InlineBytes());

    /// <summary>Drops whatever data the message holds or points to.</summary>
    public void ClearData()
    {
        ClearRawData();
        ClearDataLocation();
        FloatData.Clear();
        Int32Data.Clear();
        ExternalData.Clear();
        Source = null;
    }

    /// <summary>Replaces the data: small data goes into the message, large data stays where it is.</summary>
    public void SetData(IByteSource source)
    {
        ClearData();
        if (source.Length >= LargeBytes)
        {
            Source = source;
        }
        else
        {
            Inline(source);
        }
    }

    public void Inline(IByteSource source)
    {
        byte[] bytes = new byte[source.Length];
        source.Read(0, bytes);
        ClearData();
        RawData = UnsafeByteOperations.UnsafeWrap(bytes);
    }

    private static byte[] BytesOf<T>(IEnumerable<T> values)
        where T : struct => MemoryMarshal.AsBytes<T>(values.ToArray()).ToArray();

    private byte[] InlineBytes() => DataType switch
    {
        _ when HasRawData => RawData.ToByteArray(),
        ElementType.Float => BytesOf(FloatData),
        ElementType.Float16 or ElementType.Bfloat16 => BytesOf(Int32Data.Select(bits => (ushort)bits)),
        ElementType.Int64 => BytesOf(Int64Data),
        _ => BytesOf(Int32Data),
    };
}
