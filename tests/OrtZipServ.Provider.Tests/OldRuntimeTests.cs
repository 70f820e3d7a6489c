using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Provider.Tests;

public sealed class OldRuntimeTests
{
    [Fact]
    public void BothCustomOps_RunOnARuntimeWithoutPluginProviders()
    {
        const int Rows = 100, Depth = 70;
        ushort[] weights = Weights.WithOutliers(Rows, Depth);
        byte[] blob = Weights.ToBlob(weights, Rows, Depth);
        ZipGraph tied = new ZipGraph()
            .Input("indices", ElementType.Int64, ["tokens"])
            .Gather(blob, ElementType.Float, y: "x")
            .MatMul(blob, ElementType.Float);
        using var folder = new TemporaryFolder();
        File.WriteAllBytes(folder["model.onnx"], tied.ToModelBytes());

        string printed =
            Programs.Run("OrtZipServ.OldRuntimeHost", ZipServLibrary.FindPath(), folder["model.onnx"], "3", "99");

        float[][] table = [.. weights.Select(Weights.ToSingle).Chunk(Depth)];
        float[] expected =
        [
            .. from x in new[] { table[3], table[99] }
               from row in table
               select x.Zip(row).Aggregate(0f, (sum, pair) => MathF.FusedMultiplyAdd(pair.First, pair.Second, sum)),
        ];
        Assert.Equal($"1.20.1\n{Convert.ToHexString(Weights.Bytes(expected))}\n", printed);
    }
}
