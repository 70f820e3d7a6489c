namespace OrtZipServ.Cuda.Tests;

/// <summary>A linear layer, its graph, and its product in float64.</summary>
internal sealed class Layer(ushort[] weights, int depth, ElementType type, bool hasBias = false)
{
    private readonly float[]? _bias = hasBias ? Harness.Activations(weights.Length / depth, type, seed: 3) : null;

    public int Rows { get; } = weights.Length / depth;

    public byte[] Blob { get; } = Weights.ToBlob(weights, weights.Length / depth, depth);

    public static Layer Gaussian(int rows, int depth, ElementType type = ElementType.Bfloat16, bool hasBias = false) =>
        new(Weights.Gaussian(rows, depth), depth, type, hasBias);

    /// <summary>Adds this layer, from the input <c>x{suffix}</c> to the output <c>y{suffix}</c>.</summary>
    public ZipGraph AddTo(ZipGraph graph, string suffix = "")
    {
        if (_bias is not null)
        {
            graph.Initializer("bias" + suffix, type, Rows, Harness.ToBytes(_bias, type));
        }

        return graph.Input("x" + suffix, type)
            .MatMul(Blob, type, "x" + suffix, "y" + suffix, hasBias ? "bias" + suffix : null, "blob" + suffix);
    }

    public CudaSession Open(params string[] settings) => new(AddTo(new ZipGraph()), settings);

    public Harness.Input Input(int tokens, string name = "x", int seed = 2) =>
        Harness.Tensor(
            name, type, Harness.ToBytes(Harness.Activations(tokens * depth, type, seed), type), tokens, depth);

    /// <summary>Runs the session and checks its result, which it returns.</summary>
    public byte[] Check(CudaSession session, int tokens)
    {
        Harness.Input x = Input(tokens, seed: tokens);
        byte[] y = session.Run(x);
        AssertProduct(x, y);
        return y;
    }

    /// <summary>
    /// The bound of docs/cuda.md. It holds for any order of summation, and for tensor cores, which truncate: each of
    /// the steps on the way to an output errs by at most 2^-23 of the sum of the terms' magnitudes.
    /// </summary>
    public void AssertProduct(Harness.Input input, byte[] output)
    {
        const int MostSplits = 32;
        double n = Math.ScaleB(depth + MostSplits + 1, -23), gamma = n / (1 - n);
        (double rounding, double subnormal) = type switch
        {
            ElementType.Bfloat16 => (Math.ScaleB(1, -8), 0),
            ElementType.Float16 => (Math.ScaleB(1, -11), Math.ScaleB(1, -25)),
            _ => (0.0, 0.0),
        };
        float[] x = Harness.ToFloats(input.Bytes, type), y = Harness.ToFloats(output, type);
        float[] w = Array.ConvertAll(weights, Weights.ToSingle);
        w = type == ElementType.Float16 ? Array.ConvertAll(w, weight => (float)(Half)weight) : w;
        Assert.Equal(x.Length / depth * Rows, y.Length);
        for (int i = 0; i < y.Length; i++)
        {
            (int token, int row) = Math.DivRem(i, Rows);
            double sum = _bias?[row] ?? 0, magnitudes = Math.Abs(sum);
            for (int k = 0; k < depth; k++)
            {
                double term = (double)w[(row * depth) + k] * x[(token * depth) + k];
                sum += term;
                magnitudes += Math.Abs(term);
            }

            double bound = (gamma * magnitudes * (1 + rounding)) + (rounding * Math.Abs(sum)) + subnormal;
            if (!(Math.Abs(y[i] - sum) <= bound))
            {
                Assert.Fail($"Token {token} of {x.Length / depth}, row {row}: {y[i]} is not within {bound} of {sum}.");
            }
        }
    }
}
