using System.IO.Compression;
using Google.Protobuf;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;

namespace OrtZipServ.Rewrite.Records;

internal sealed partial class RestoreRecord
{
    public const string MetadataKey = "ortzipserv.restore";

    /// <summary>The metadata entry of a model whose weights were rounded. It stays after a restore.</summary>
    public const string LossyKey = "ortzipserv.lossy";

    private const uint FirstVersion = 1, ExpertsVersion = 2;
    private const int MaxBytes = 256 << 20;

    public static bool IsCompressed(ModelProto model) =>
        model.Metadata(MetadataKey) is not null || model.AllNodes().Any(node => node.Domain == ZipNodeBuilder.Domain);

    /// <summary>
    /// The versions have the same fields. A release that knows no ZipMoE would report its blobs as damage; this makes
    /// it ask for an update instead.
    /// </summary>
    public static uint VersionFor(ModelProto model) =>
        model.AllNodes().Any(node => node is { Domain: ZipNodeBuilder.Domain, OpType: ZipNodeBuilder.MoeOpType })
            ? ExpertsVersion
            : FirstVersion;

    /// <exception cref="InvalidDataException">The record is missing, damaged or of a later version.</exception>
    public static RestoreRecord Load(ModelProto model)
    {
        string text = model.Metadata(MetadataKey)
            ?? throw new InvalidDataException($"its metadata entry '{MetadataKey}' has been removed");
        RestoreRecord record;
        try
        {
            record = Parser.ParseFrom(Inflate(Convert.FromBase64String(text)));
        }
        catch (Exception exception) when (exception is FormatException or InvalidDataException or IOException)
        {
            throw Damaged();
        }

        return record.Version switch
        {
            FirstVersion or ExpertsVersion => record,
            0 => throw Damaged(),
            _ => throw new ModelException(
                $"The model's restore record has version {record.Version}, which is newer than this release reads. "
                + "Update OrtZipServ."),
        };
    }

    public static InvalidDataException Damaged() => new("its restore record is damaged");

    public void Store(ModelProto model)
    {
        using var packed = new MemoryStream();
        using (var deflate = new ZLibStream(packed, CompressionLevel.SmallestSize))
        {
            this.WriteTo(deflate);
        }

        model.SetMetadata(MetadataKey, Convert.ToBase64String(packed.ToArray()));
    }

    private static byte[] Inflate(byte[] packed)
    {
        using var inflate = new ZLibStream(new MemoryStream(packed), CompressionMode.Decompress);
        using var bytes = new MemoryStream();
        byte[] chunk = new byte[1 << 16];
        for (int count; (count = inflate.Read(chunk)) > 0;)
        {
            bytes.Write(chunk, 0, bytes.Length < MaxBytes ? count : throw Damaged());
        }

        return bytes.ToArray();
    }
}
