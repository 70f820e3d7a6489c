using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Checkpoints.Traits;
using static OrtZipServ.Checkpoints.Graph.GraphWriter;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>A router and its experts, as ONNX Runtime's MoE in the one form that its CPU kernel runs too.</summary>
internal sealed class ExpertsBlock(DecoderGraph graph, ExpertTraits experts, int layer)
{
    private int Hidden => graph.Traits.Hidden;

    public string Build(string input)
    {
        // Mixtral was published under the first name. Transformers 5 writes the second for every family.
        string older = $"model.layers.{layer}.block_sparse_moe";
        string module = graph.Tensors.Has($"{older}.gate.weight") ? older : $"model.layers.{layer}.mlp";
        string router = $"{module}.gate";
        string logits = graph.Project(input, Hidden, router, hasBias: false, (router, experts.Count));

        string name = $"{module}.experts";
        (StoredTensor gateUp, StoredTensor down) =
            graph.Tensors.Has($"{name}.gate_up_proj") ? ReadStacked(name) : ReadSingly(name);
        graph.Enter(name);
        string output = graph.Writer.Contrib(
            "MoE",
            [
                input,
                graph.Writer.Reshape(logits, -1, experts.Count),
                graph.Weight($"{name}.gate_up_proj", gateUp, graph.Type),
                "",
                graph.Weight($"{name}.down_proj", down, graph.Type),
            ],
            [graph.Writer.NewName("MoE")],
            Attribute("k", experts.Chosen),
            Attribute("normalize_routing_weights", experts.Normalized ? 1 : 0),
            Attribute("activation_type", "swiglu"),
            Attribute("swiglu_fusion", 1),
            Attribute("activation_alpha", 1.0),
            Attribute("activation_beta", 0.0))[0];
        return graph.PerToken(output, Hidden);
    }

    /// <summary>Each expert's gate is stored above its up, and the operator takes their rows in turn.</summary>
    private (StoredTensor GateUp, StoredTensor Down) ReadStacked(string name)
    {
        StoredTensor[] halves = graph.Tensors
            .Get($"{name}.gate_up_proj", experts.Count, 2 * experts.Intermediate, Hidden).Cut(2 * experts.Count);
        return (
            Stack(expert => TensorViews.Interleave(halves[2 * expert], halves[(2 * expert) + 1])),
            graph.Tensors.Get($"{name}.down_proj", experts.Count, Hidden, experts.Intermediate));
    }

    private (StoredTensor GateUp, StoredTensor Down) ReadSingly(string name)
    {
        (string gate, string up, string down) =
            graph.Tensors.Has($"{name}.0.w1.weight") ? ("w1", "w3", "w2") : ("gate_proj", "up_proj", "down_proj");
        StoredTensor Inward(int expert, string part) =>
            graph.Tensors.Get($"{name}.{expert}.{part}.weight", experts.Intermediate, Hidden);

        return (
            Stack(expert => TensorViews.Interleave(Inward(expert, gate), Inward(expert, up))),
            Stack(expert => graph.Tensors.Get($"{name}.{expert}.{down}.weight", Hidden, experts.Intermediate)));
    }

    private StoredTensor Stack(Func<int, StoredTensor> expert) =>
        TensorViews.Stack([.. Enumerable.Range(0, experts.Count).Select(expert)]);
}
