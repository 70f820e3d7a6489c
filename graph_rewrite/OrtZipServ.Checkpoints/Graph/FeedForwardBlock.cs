using OrtZipServ.Checkpoints.Traits;
using static OrtZipServ.Checkpoints.Graph.GraphWriter;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>
/// A gated feed-forward block. Gate and up are one matrix, so that they take one pass of the threads.
/// </summary>
internal static class FeedForwardBlock
{
    public static string Build(DecoderGraph graph, string input, int layer)
    {
        (DecoderTraits traits, GraphWriter writer) = (graph.Traits, graph.Writer);
        (string module, int width) = ($"model.layers.{layer}.mlp", traits.Intermediate);
        (string, int)[] parts = traits.JoinedProjections
            ? [($"{module}.gate_up_proj", 2 * width)]
            : [($"{module}.gate_proj", width), ($"{module}.up_proj", width)];
        string both = graph.Project(input, traits.Hidden, $"{module}.gate_up_proj", traits.FeedForwardBias, parts);

        graph.Enter(module);
        string[] halves = writer.Split(both, width, width);
        string gated = writer.Node("Mul", [Activate(writer, halves[0], traits.Activation), halves[1]]);
        string down = $"{module}.down_proj";
        return graph.Project(gated, width, down, traits.FeedForwardBias, (down, traits.Hidden));
    }

    private static string Activate(GraphWriter writer, string gate, Activation activation) =>
        activation == Activation.Silu
            ? writer.Node("Mul", [gate, writer.Node("Sigmoid", [gate])])
            : writer.Node(
                "Gelu", [gate], Attribute("approximate", activation == Activation.GeluTanh ? "tanh" : "none"));
}
