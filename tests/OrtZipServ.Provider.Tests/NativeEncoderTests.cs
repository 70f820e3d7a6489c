using OrtZipServ.Format;
using static OrtZipServ.Provider.Tests.TestModel;

namespace OrtZipServ.Provider.Tests;

/// <summary>The provider logs each blob's size and checksum, which must be those of the C# encoder's blob.</summary>
public sealed class NativeEncoderTests
{
    [Fact]
    public void RandomMatrices_GetTheSameBlobFromBothEncoders()
    {
        Func<int, int, int, ushort[]>[] distributions =
            [Weights.WithOutliers, Weights.AllFallbackTiles, Weights.RandomBits];
        var random = new Random(5);
        for (int seed = 0; seed < 36; seed++)
        {
            // The last few are large enough for several tasks and threads.
            int least = seed < 30 ? 90 : 1030;
            var layout = new MatrixLayout(
                least + random.Next(200), least + random.Next(200), (SourceType)(seed % 3), (Orientation)(seed % 2));
            byte[] source = Weights.ToSource(distributions[random.Next(3)](layout.Rows, layout.Depth, seed), layout);
            bool transposed = layout.Orientation == Orientation.RowsByDepth;
            long[] shape = transposed ? [layout.Rows, layout.Depth] : [layout.Depth, layout.Rows];

            using var session = TestSession.WithProvider(Of(
                [Node("Gemm", ["x", "w"], "y", ZipGraph.Int("transB", transposed ? 1 : 0))],
                [Tensor("w", layout.Type, shape, source)],
                layout.Type));

            byte[] blob = BlobEncoder.Encode(source, layout);
            uint checksum = BitConverter.ToUInt32(blob, blob.Length - 4);
            Assert.Equal(
                $"Compressed 'w' to {blob.Length} bytes, checksum {checksum:X8}",
                Assert.Single(session.Log, line => line.StartsWith("Compressed", StringComparison.Ordinal)));
        }
    }
}
