using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Packaging.Tests;

/// <summary>
/// A model <c>y = x w</c> and an input, as files, with the bytes that docs/operators.md promises for y.
/// </summary>
internal sealed class LinearJob
{
    public const int Depth = 200;
    private const int Rows = 330;

    public LinearJob(string folder, int tokens = 3)
    {
        float[] w = [.. Weights.WithOutliers(Depth, Rows).Select(Weights.ToSingle)];
        var random = new Random(tokens);
        float[] x = [.. Enumerable.Range(0, tokens * Depth).Select(_ => random.NextSingle() - 0.5f)];
        float[] y = new float[tokens * Rows];
        for (int i = 0; i < y.Length; i++)
        {
            for (int k = 0; k < Depth; k++)
            {
                y[i] = MathF.FusedMultiplyAdd(x[(i / Rows * Depth) + k], w[(k * Rows) + (i % Rows)], y[i]);
            }
        }

        var model = new ModelBuilder();
        model.Output(model.Node("MatMul", [model.Input("x", ElementType.Float, "tokens", Depth),
            model.Add(ModelBuilder.Tensor("w", ElementType.Float, [Depth, Rows], w))]));
        Original = model.Save(Path.Join(folder, "original.onnx"));
        Compressed = Path.Join(folder, "compressed.onnx");
        Input = Path.Join(folder, "x.bin");
        File.WriteAllBytes(Input, Weights.Bytes(x));
        ExpectedHex = Convert.ToHexString(Weights.Bytes(y));
    }

    /// <summary>The app that does this job, relative to the checkout.</summary>
    public static string AppSources => Path.Join("tests", "OrtZipServ.Packaging.Tests", "App");

    public string Original { get; }

    /// <summary>Where the compressed model is to go.</summary>
    public string Compressed { get; }

    public string Input { get; }

    public string ExpectedHex { get; }

    public string ExpectedAppOutput => $"1 compressed, 0 differ\n{ExpectedHex}\n{ExpectedHex}\n";
}
