using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.TestSupport;

/// <summary>
/// A layer of seeded experts: as a ZipMoE node, as ONNX Runtime's MoE node, and as docs/operators.md's formulas.
/// </summary>
internal sealed record MoeLayer(int Experts = 4, int Hidden = 128, int Intermediate = 64, int K = 2)
{
    public string Activation { get; init; } = "swiglu";

    /// <summary>SwiGLU's <c>swiglu_fusion</c>. With 0 there is an fc3.</summary>
    public int Fusion { get; init; } = 1;

    public bool Normalize { get; init; }

    public bool HasBiases { get; init; }

    /// <summary>Null leaves the three attributes to their defaults.</summary>
    public (float Alpha, float Beta, float Limit)? SwiGlu { get; init; }

    public int Seed { get; init; } = 1;

    /// <summary>The numbers of the projections that it has.</summary>
    public int[] Projections => IsGated && Fusion == 0 ? [1, 2, 3] : [1, 2];

    private bool IsGated => Activation == "swiglu";

    /// <summary>Projection <paramref name="fc"/> of one expert.</summary>
    public (int Rows, int Depth) Size(int fc) => fc == 2
        ? (Hidden, Intermediate)
        : (fc == 1 && IsGated && Fusion != 0 ? 2 * Intermediate : Intermediate, Hidden);

    /// <summary>All experts' weights, scaled so that their products are near 1.</summary>
    public ushort[] Stack(int fc) =>
        Weights.Gaussian(Experts * Size(fc).Rows, Size(fc).Depth, (10 * Seed) + fc, 1 / Math.Sqrt(Size(fc).Depth));

    /// <summary>
    /// A graph of one ZipMoE, "y_node", from the inputs "x" and "logits" to "y". Its blobs are "fc1", "fc2" and "fc3".
    /// </summary>
    /// <param name="type">The activations' type.</param>
    /// <param name="stacks">Other weights than <see cref="Stack"/>'s.</param>
    public ZipGraph ToZipGraph(ElementType type, Func<int, ushort[]>? stacks = null)
    {
        ZipGraph graph = new ZipGraph().Input("x", type).Input("logits", type);
        NodeProto node = NodeProto.Create("ZipMoE", Inputs("x", "logits", ""), "y", Attributes());
        (node.Name, node.Domain) = ("y_node", ZipGraph.Domain);
        node.Attribute.Add(ZipGraph.Int("experts", Experts));
        node.Attribute.Add(ZipGraph.Int("hidden", Hidden));
        node.Attribute.Add(ZipGraph.Int("intermediate", Intermediate));
        foreach (int fc in Projections)
        {
            byte[] blob = Weights.ToBlob((stacks ?? Stack)(fc), Experts * Size(fc).Rows, Size(fc).Depth);
            graph.Initializer($"fc{fc}", ElementType.Uint8, blob.Length, blob);
            node.Attribute.Add(ZipGraph.Int($"fc{fc}_base", BitConverter.ToInt32(blob, 16)));
        }

        graph.Graph.Initializer.Add(Biases(type, ""));
        graph.Graph.Node.Add(node);
        graph.Graph.Output.Add(ZipGraph.Value("y", type));
        return graph;
    }

    /// <summary>Adds ONNX Runtime's node, whose weights are "fc1", "fc2" and "fc3" after the prefix.</summary>
    public string AddTo(ModelBuilder model, ElementType type, string x, string logits, string prefix = "")
    {
        model.Graph.Initializer.Add(Projections.Select(fc => ModelBuilder.Tensor(
            $"{prefix}fc{fc}", type, [Experts, Size(fc).Rows, Size(fc).Depth], Stack(fc).Select(Weights.ToSingle))));
        model.Graph.Initializer.Add(Biases(type, prefix));
        return model.Node("com.microsoft:MoE", Inputs(x, logits, prefix), Attributes());
    }

    /// <summary>The output for finite logits, with the experts computed in double precision.</summary>
    public float[] Reference(float[] x, float[] logits)
    {
        (ushort[] Stack, float[] Bias)[] projections = [.. Projections.Select(fc => (Stack(fc), Bias(fc)))];
        double[] Project(int fc, int expert, double[] input) =>
        [
            .. Enumerable.Range(expert * Size(fc).Rows, Size(fc).Rows).Select(row =>
            {
                double sum = HasBiases ? projections[fc - 1].Bias[row] : 0;
                for (int k = 0; k < input.Length; k++)
                {
                    sum += input[k] * Weights.ToSingle(projections[fc - 1].Stack[(row * input.Length) + k]);
                }

                return sum;
            }),
        ];

        return
        [
            .. x.Chunk(Hidden).Zip(logits.Chunk(Experts)).SelectMany(token =>
            {
                (double[] input, double[] y) = (Array.ConvertAll(token.First, v => (double)v), new double[Hidden]);
                foreach ((int expert, double weight) in Route(token.Second))
                {
                    double[] rows = [.. Projections.Where(fc => fc != 2).SelectMany(fc => Project(fc, expert, input))];
                    double[] activated = [.. Enumerable.Range(0, Intermediate).Select(i => Activate(rows, i))];
                    y = [.. y.Zip(Project(2, expert, activated), (sum, result) => sum + (weight * result))];
                }

                return y.Select(value => (float)value);
            }),
        ];
    }

    private IEnumerable<(int Expert, double Weight)> Route(float[] logits)
    {
        double[] shares = [.. logits.Select(logit => Math.Exp(logit - (double)logits.Max()))];
        int[] chosen = [.. Enumerable.Range(0, Experts).OrderByDescending(expert => (shares[expert], expert)).Take(K)];
        double sum = Normalize ? chosen.Sum(expert => shares[expert]) : shares.Sum();
        return chosen.Select(expert => (expert, shares[expert] / sum));
    }

    private double Activate(double[] rows, int i)
    {
        if (IsGated)
        {
            (float alpha, float beta, float limit) = SwiGlu ?? (1, 0, float.PositiveInfinity);
            (double gate, double linear) =
                Fusion == 1 ? (rows[2 * i], rows[(2 * i) + 1]) : (rows[i], rows[Intermediate + i]);
            gate = Math.Min(gate, limit);
            return gate / (1 + Math.Exp(-alpha * gate)) * (Math.Clamp(linear, -limit, limit) + beta);
        }

        double h = rows[i];
        return Activation switch
        {
            "relu" => Math.Max(h, 0),
            "gelu" => h / 2 * (1 + Math.Tanh(Math.Sqrt(2 / Math.PI) * (h + (0.044715 * h * h * h)))),
            "silu" => h / (1 + Math.Exp(-h)),
            _ => h,
        };
    }

    // Multiples of 1/64, which every type holds.
    private float[] Bias(int fc)
    {
        var random = new Random((10 * Seed) + fc);
        return [.. Enumerable.Range(0, Experts * Size(fc).Rows).Select(_ => random.Next(-64, 65) / 64f)];
    }

    private IEnumerable<TensorProto> Biases(ElementType type, string prefix) => Projections.Where(_ => HasBiases)
        .Select(fc => ModelBuilder.Tensor($"{prefix}fc{fc}_bias", type, [Experts, Size(fc).Rows], Bias(fc)));

    private string[] Inputs(string x, string logits, string prefix) =>
    [
        x,
        logits,
        .. Projections.SelectMany(fc => new[] { $"{prefix}fc{fc}", HasBiases ? $"{prefix}fc{fc}_bias" : "" }),
    ];

    private AttributeProto[] Attributes() =>
    [
        ZipGraph.Int("k", K),
        AttributeProto.OfString("activation_type", Activation),
        ZipGraph.Int("normalize_routing_weights", Normalize ? 1 : 0),
        ZipGraph.Int("swiglu_fusion", IsGated ? Fusion : 0),
        .. SwiGlu is var (alpha, beta, limit)
            ? new[] { ("activation_alpha", alpha), ("activation_beta", beta), ("swiglu_limit", limit) }
                .Select(pair => AttributeProto.OfFloat(pair.Item1, pair.Item2))
            : [],
    ];
}
