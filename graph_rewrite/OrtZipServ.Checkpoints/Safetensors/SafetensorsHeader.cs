using System.Buffers.Binary;
using System.Text.Json;
using OrtZipServ.Format;
using OrtZipServ.Json;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Checkpoints.Safetensors;

/// <summary>
/// The start of a safetensors file: a 64-bit length, then that much JSON, which gives each tensor's type, shape and
/// range of the bytes that follow. The ranges must tile those bytes exactly.
/// </summary>
internal static class SafetensorsHeader
{
    // The format's own limit.
    private const long MaxHeaderBytes = 100_000_000;
    private const double MaxElements = 1L << 48;

    private static readonly Dictionary<string, ElementType> Types = new()
    {
        ["BF16"] = ElementType.Bfloat16,
        ["F16"] = ElementType.Float16,
        ["F32"] = ElementType.Float,
        ["F64"] = ElementType.Double,
        ["C64"] = ElementType.Complex64,
        ["BOOL"] = ElementType.Bool,
        ["U8"] = ElementType.Uint8,
        ["I8"] = ElementType.Int8,
        ["U16"] = ElementType.Uint16,
        ["I16"] = ElementType.Int16,
        ["U32"] = ElementType.Uint32,
        ["I32"] = ElementType.Int32,
        ["U64"] = ElementType.Uint64,
        ["I64"] = ElementType.Int64,
        ["F4"] = ElementType.Float4E2M1,
        ["F8_E4M3"] = ElementType.Float8E4M3Fn,
        ["F8_E4M3FNUZ"] = ElementType.Float8E4M3Fnuz,
        ["F8_E5M2"] = ElementType.Float8E5M2,
        ["F8_E5M2FNUZ"] = ElementType.Float8E5M2Fnuz,
        ["F8_E8M0"] = ElementType.Float8E8M0,
    };

    /// <summary>The file's tensors, as views of <paramref name="file"/>.</summary>
    /// <exception cref="InvalidDataException">The message says what is wrong, and follows the file's name.</exception>
    public static Dictionary<string, StoredTensor> Read(IByteSource file)
    {
        byte[] json = ReadJson(file);
        long dataStart = sizeof(long) + json.Length;
        Dictionary<string, StoredTensor> tensors = [];
        long covered = 0;
        foreach (Entry entry in Parse(json).OrderBy(entry => (entry.Start, entry.End)))
        {
            if (entry.Start != covered)
            {
                throw Damaged(
                    $"'{entry.Name}' {(entry.Start < covered ? "overlaps another tensor" : "follows a gap")}");
            }

            covered = entry.End;
            var bytes = new SliceSource(file, dataStart + entry.Start, entry.End - entry.Start);
            if (!tensors.TryAdd(entry.Name, new StoredTensor(entry.Type, entry.Shape, bytes)))
            {
                throw Damaged($"it names '{entry.Name}' twice");
            }
        }

        long spare = file.Length - dataStart - covered;
        return spare == 0 ? tensors
            : spare < 0 ? throw new InvalidDataException($"is cut short: its last {-spare} bytes are missing")
            : throw Damaged($"{spare} bytes follow its last tensor");
    }

    private static InvalidDataException Damaged(string cause) => new($"has a damaged header: {cause}");

    private static byte[] ReadJson(IByteSource file)
    {
        Span<byte> start = stackalloc byte[sizeof(long) + 1];
        if (file.Length < start.Length)
        {
            throw new InvalidDataException($"is cut short: it has {file.Length} bytes");
        }

        file.Read(0, start);
        ulong length = BinaryPrimitives.ReadUInt64LittleEndian(start);
        if (length > MaxHeaderBytes || start[^1] != '{')
        {
            throw new InvalidDataException("is not a safetensors file, or has a damaged header");
        }

        if ((long)length > file.Length - sizeof(long))
        {
            throw new InvalidDataException("is cut short: it ends inside its header");
        }

        byte[] json = new byte[length];
        file.Read(sizeof(long), json);
        return json;
    }

    private static Entry[] Parse(byte[] json)
    {
        try
        {
            using var document = JsonDocument.Parse(json);
            return [.. document.RootElement.EnumerateObject().Where(m => m.Name != "__metadata__").Select(Parse)];
        }
        catch (Exception exception) when (exception is JsonException or InvalidOperationException)
        {
            // The second is how a string that is not UTF-8 shows.
            throw Damaged("it is not valid JSON");
        }
    }

    private static Entry Parse(JsonProperty member)
    {
        string? typeName = member.Value.At("dtype").AsString();
        if (typeName is null || Counts(member.Value.At("shape")) is not { } shape
            || Counts(member.Value.At("data_offsets")) is not [long start, long end])
        {
            throw Damaged($"'{member.Name}' lacks a sound dtype, shape or data_offsets");
        }

        if (!Types.TryGetValue(typeName, out ElementType type))
        {
            throw new InvalidDataException($"holds '{member.Name}' in the unknown type '{typeName}'");
        }

        bool fits = shape.Aggregate(1.0, (count, size) => count * Math.Max(1, size)) <= MaxElements
            && ((shape.Aggregate(1L, (count, size) => count * size) * type.Bits()) + 7) / 8 == end - start;
        return fits
            ? new Entry(member.Name, type, shape, start, end)
            : throw Damaged($"'{member.Name}' has {end - start} bytes for {typeName} [{string.Join(", ", shape)}]");
    }

    /// <summary>An array of whole numbers, none negative; else null.</summary>
    private static long[]? Counts(JsonElement array)
    {
        long[] counts =
            [.. array.Items().Select(n => n.ValueKind == JsonValueKind.Number && n.TryGetInt64(out long v) ? v : -1)];
        return array.ValueKind == JsonValueKind.Array && counts.All(count => count >= 0) ? counts : null;
    }

    private sealed record Entry(string Name, ElementType Type, long[] Shape, long Start, long End);
}
