using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Measuring.Synthetic;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Measuring.Layers;

/// <summary>The experts of one layer of Qwen3-30B-A3B, and the routing that they are timed with.</summary>
/// <param name="Experts">The model has 128. Fewer make a smaller working set.</param>
internal sealed record ExpertLayer(int Experts = 128) : LayerShape("qwen3-30b-a3b", Name, Rows: 768, Depth: 2048)
{
    public const string Name = "experts";
    public const string LogitsName = "logits";

    /// <summary>Gate, up and down.</summary>
    public const int MatricesPerExpert = 3;

    private const int Chosen = 8;

    // A pass makes enough calls for this many tokens. Each has its own routing, so its experts come from memory.
    private const int TokensPerPass = 32;

    public override int OutputWidth => Depth;

    /// <summary>The whole layer, or as many of its experts as fill a smaller working set.</summary>
    public static ExpertLayer Filling(long? workingSet)
    {
        var whole = new ExpertLayer();
        return workingSet / MatricesPerExpert is { } bytes
            ? new(Math.Clamp(LayerBenchmark.MatricesFilling(bytes, whole), Chosen, whole.Experts))
            : whole;
    }

    /// <summary>Adds the node as the GenAI builder writes it, and gives its output's name.</summary>
    public string AddTo(GraphWriter graph, GaussianTensors tensors, string input, ElementType type) => graph.Contrib(
        "MoE",
        [
            input,
            graph.Input(LogitsName, type, "tokens", Experts),
            tensors.AddTo(graph, "gate_up", type, Experts, 2 * Rows, Depth),
            "",
            tensors.AddTo(graph, "down", type, Experts, Depth, Rows),
        ],
        [Name],
        AttributeProto.Of("k", Chosen),
        AttributeProto.Of("normalize_routing_weights", 1),
        AttributeProto.OfString("activation_type", "swiglu"),
        AttributeProto.Of("swiglu_fusion", 1))[0];

    /// <summary>
    /// The logits of each call of a pass, as BF16: for each token, a seeded shuffle of the same values. So all experts
    /// are equally likely, and there are no ties, which ONNX Runtime's providers break differently.
    /// </summary>
    public ushort[][] Logits(int tokens) =>
        [.. Ranks(tokens).Select(call => Array.ConvertAll(call, rank => GaussianWeights.ToBFloat16(-rank / 8.0)))];

    /// <summary>The share of the experts that a call needs, on average.</summary>
    public double ShareRead(int tokens) => Ranks(tokens).Average(call =>
        call.Index().Where(entry => entry.Item < Chosen).DistinctBy(entry => entry.Index % Experts).Count()) / Experts;

    private int[][] Ranks(int tokens)
    {
        var random = new Random(1);
        int[] Shuffled()
        {
            int[] ranks = [.. Enumerable.Range(0, Experts)];
            random.Shuffle(ranks);
            return ranks;
        }

        return
        [
            .. Enumerable.Range(0, Math.Max(1, TokensPerPass / tokens))
                .Select(_ => Enumerable.Range(0, tokens).SelectMany(_ => Shuffled()).ToArray()),
        ];
    }
}
