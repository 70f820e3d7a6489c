using System.Runtime.InteropServices;
using OrtZipServ.Format;

namespace OrtZipServ.Cuda.Tests;

/// <summary>Decompression and ZipGather give every bit back, NaN payloads and -0 included.</summary>
public sealed class DecodingTests
{
    private const int Rows = 330, Depth = 450;

    public static TheoryData<string, int> TypesAndWindows { get; } = new()
    {
        { "Bfloat16", 0 }, { "Bfloat16", 118 }, { "Bfloat16", 249 },
        { "Float", 0 }, { "Float", 249 }, { "Float16", 118 },
    };

    [Theory]
    [MemberData(nameof(TypesAndWindows))]
    public void Gather_IsExactForEveryBitPattern(string typeName, int window)
    {
        var type = Enum.Parse<ElementType>(typeName);
        (byte[] source, byte[] blob) = EveryPattern(type, window);
        using var session = new CudaSession(new ZipGraph().Input("indices", ElementType.Int64).Gather(blob, type));
        long[] indices = [.. Enumerable.Range(0, Rows).Select(row => (long)row)];
        Assert.Equal(source, session.Run(Harness.Tensor("indices", ElementType.Int64, Weights.Bytes(indices), Rows)));
        session.AssertLaunched("Gather");
    }

    // A product would hide payloads and the sign of zero, so this launches the kernel itself.
    [Theory]
    [MemberData(nameof(TypesAndWindows))]
    public void Decompression_IsExactForEveryBitPattern(string typeName, int window)
    {
        const int Strips = (Rows + 63) / 64, StripTiles = (Depth + 63) / 64;
        (byte[] source, byte[] blob) = EveryPattern(Enum.Parse<ElementType>(typeName), window);
        int elementBytes = source.Length / (Rows * Depth), pitch = StripTiles * 64 * elementBytes;
        using var driver = new Driver();
        nint device = driver.Allocate(blob.Length), dense = driver.Allocate(Strips * 64 * pitch);
        Driver.Write(device, blob);

        int offsets = BitConverter.ToInt32(blob, 24), fallbacks = BitConverter.ToInt32(blob, 32);
        byte[] table = [0, .. Enumerable.Range(window, 7).Select(exponent => byte.RotateRight((byte)exponent, 1))];
        var matrix = new Matrix(
            device + 64, device + offsets, device + fallbacks, (blob.Length - 64 - fallbacks) / 16,
            Rows, Depth, Strips, StripTiles, BitConverter.ToInt32(table, 0), BitConverter.ToInt32(table, 4));
        string kernel = typeName switch { "Bfloat16" => "BFloat16", "Float" => "Float32", _ => typeName };
        driver.Launch(
            "Decompress" + kernel, Strips * StripTiles / 4, new DecompressArguments(matrix, dense, 0, Strips));

        byte[] rows =
            [.. Driver.Read(dense, Rows * pitch).Chunk(pitch).SelectMany(row => row[..(Depth * elementBytes)])];
        Assert.Equal(source, rows);
    }

    [Fact]
    public void Gather_CountsFromTheEnd_AndGivesZerosOutOfRange()
    {
        const ElementType Type = ElementType.Bfloat16, Index = ElementType.Int32;
        ushort[] table = Weights.WithOutliers(70, 33);
        using var session = new CudaSession(
            new ZipGraph().Input("indices", Index).Gather(Weights.ToBlob(table, 70, 33), Type));
        int[] indices = [69, -1, -70, 70, -71, int.MinValue];
        ushort[] expected = [.. table[^33..], .. table[^33..], .. table[..33], .. new ushort[3 * 33]];
        Assert.Equal(
            Weights.Bytes(expected), session.Run(Harness.Tensor("indices", Index, Weights.Bytes(indices), 2, 3)));
        Assert.Empty(session.Run(Harness.Tensor("indices", Index, [], 0)));
    }

    [Fact]
    public void OneBlob_ServesATiedEmbeddingAndHead()
    {
        const ElementType Type = ElementType.Bfloat16;
        var layer = Layer.Gaussian(200, 96);
        using var session = new CudaSession(
            new ZipGraph().Input("indices", ElementType.Int64).Gather(layer.Blob, Type, y: "x")
                .MatMul(layer.Blob, Type));
        byte[][] outputs = session.RunAll(Harness.Tensor("indices", ElementType.Int64, Weights.Bytes([199L, 64L]), 2));
        layer.AssertProduct(Harness.Tensor("x", Type, outputs[0]), outputs[1]);
    }

    [SkippableFact]
    public void ATiedBlob_IsCopiedForItsCheckOnce()
    {
        using IDisposable device = Gpu.Pretend();
        byte[] blob = Layer.Gaussian(200, 96).Blob;
        int Waits(bool withHead)
        {
            ZipGraph graph =
                new ZipGraph().Input("indices", ElementType.Int64).Gather(blob, ElementType.Bfloat16, y: "x");
            using var session = new CudaSession(withHead ? graph.MatMul(blob, ElementType.Bfloat16) : graph);
            return session.Activity!.Synchronizations;
        }

        // Each copy to the host waits. The head's only one is of the checksum.
        Assert.Equal(Waits(withHead: false) + 1, Waits(withHead: true));
    }

    /// <summary>
    /// Every value that is both BF16 and of the type, dense in the first rows and then scattered among weights of the
    /// window that starts at the given exponent.
    /// </summary>
    private static (byte[] Source, byte[] Blob) EveryPattern(ElementType type, int window)
    {
        var random = new Random(window);
        bool isHalf = type == ElementType.Float16;
        ushort[] values = Weights.Generate(Rows, Depth, (row, k) =>
        {
            int i = (row * Depth) + k, exponent = window + random.Next(7), rest = random.Next();
            int coded = isHalf ? (rest & 0x83FF) | ((exponent - 112) << 10) : (rest & 0x807F) | (exponent << 7);
            int value = (i < 65536 ? i : random.Next(40) == 0 ? rest : coded) & 0xFFFF;
            // An FP16 is a BF16 if it has at most 8 significant bits.
            int surplus = (value & 0x7C00) != 0 ? 3 : Math.Max(0, int.Log2(value & 0x3FF) - 7);
            return (ushort)(isHalf ? value >> surplus << surplus : value);
        });
        SourceType sourceType = type switch
        {
            ElementType.Float16 => SourceType.Float16,
            ElementType.Float => SourceType.Float32,
            _ => SourceType.BFloat16,
        };
        var layout = new MatrixLayout(Rows, Depth, sourceType, Orientation.RowsByDepth);
        byte[] source = isHalf ? Weights.Bytes(values) : Weights.ToSource(values, layout);
        byte[] blob = BlobEncoder.Encode(source, layout);
        Assert.Equal(window - 1, BitConverter.ToInt32(blob, 16));
        return (source, blob);
    }

    // As in ep_native/cuda/arguments.h.
    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct Matrix(
        nint Tiles, nint Offsets, nint Fallbacks, int FallbackUnits,
        int RowCount, int StepCount, int Strips, int StripTiles, int WindowLow, int WindowHigh);

    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct DecompressArguments(Matrix Matrix, nint Dense, int FirstStrip, int Strips);
}
