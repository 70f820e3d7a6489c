using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Rewrite.Onnx;
using static OrtZipServ.Checkpoints.Graph.GraphWriter;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>
/// Makes an ordinary, uncompressed ONNX model of a decoder, with the inputs, outputs and operators of the GenAI model
/// builder's graphs. Its initializers are views of the stored tensors, so it takes next to no memory.
/// </summary>
internal sealed class DecoderBuilder
{
    private const string Table = "model.embed_tokens.weight";
    private const string Head = "lm_head.weight";
    private const string LogitsName = "logits";

    private readonly DecoderGraph _graph;
    private readonly Positions _positions;
    private string _residual = "";

    private DecoderBuilder(DecoderGraph graph) => (_graph, _positions) = (graph, new Positions(graph.Writer));

    private DecoderTraits Traits => _graph.Traits;

    private GraphWriter Writer => _graph.Writer;

    /// <exception cref="Rewrite.ModelException">A tensor is absent, or contradicts the traits.</exception>
    public static ModelProto Build(DecoderTraits traits, ITensorStore tensors, GraphOptions options)
    {
        var graph = new DecoderGraph(traits, tensors, options);
        object positions = options.AllLogits ? DecoderGraph.Length : 1;
        graph.Writer.Output(LogitsName, ElementType.Float, DecoderGraph.Batch, positions, traits.Vocabulary);
        var builder = new DecoderBuilder(graph);
        builder.Logits(builder.Layers(builder.Embed()));
        options.RecordIn(graph.Writer.Model);
        return graph.Writer.Model;
    }

    private string Embed()
    {
        _graph.Enter("model.embed_tokens");
        string rows =
            _graph.PerToken(Writer.Node("Gather", [Vocabulary(Table, Head), _positions.Tokens]), Traits.Hidden);
        _residual = _graph.ToNormType(Writer.Scale(rows, Traits.EmbeddingScale, _graph.Type));
        return _graph.FromNormType(_graph.Norm(_residual, "model.layers.0.input_layernorm", Traits.Hidden));
    }

    /// <summary>From the first layer's normalised input to the final norm's output.</summary>
    private string Layers(string states)
    {
        var attention = new AttentionBlock(_graph, _positions);
        for (int layer = 0; layer < Traits.Layers.Count; layer++)
        {
            // Without sandwich norms, the one "after attention" is the one before the feed-forward block.
            string Named(string norm) => $"model.layers.{layer}.{norm}_layernorm";
            string next = layer + 1 < Traits.Layers.Count ? $"model.layers.{layer + 1}.input_layernorm" : "model.norm";
            states = Traits.SandwichNorms
                ? AddAndNorm(attention.Build(states, layer), Named("post_attention"), Named("pre_feedforward"))
                : AddAndNorm(attention.Build(states, layer), ownNorm: null, Named("post_attention"));
            string update = Traits.Layers[layer].Experts is { } experts
                ? new ExpertsBlock(_graph, experts, layer).Build(states)
                : FeedForwardBlock.Build(_graph, states, layer);
            states = AddAndNorm(update, Traits.SandwichNorms ? Named("post_feedforward") : null, next);
        }

        return states;
    }

    /// <summary>Adds a block's output to the residual stream, and gives the sum as the next block takes it.</summary>
    private string AddAndNorm(string update, string? ownNorm, string nextNorm)
    {
        update = _graph.ToNormType(update);
        update = ownNorm is null ? update : _graph.Norm(update, ownNorm, Traits.Hidden);
        update = Writer.Scale(update, Traits.ResidualScale, _graph.NormType);
        string scale = _graph.NormScale(nextNorm, Traits.Hidden);
        string[] outputs = Writer.Contrib(
            "SkipSimplifiedLayerNormalization",
            [_residual, update, scale],
            [Writer.NewName("SkipNorm"), "", "", Writer.NewName("Sum")],
            Attribute("epsilon", Traits.NormEpsilon));
        _residual = outputs[^1];
        return _graph.FromNormType(outputs[0]);
    }

    private void Logits(string states)
    {
        states = _graph.Options.AllLogits ? states : _positions.LastToken(states, Traits.Hidden);
        _graph.Enter("lm_head");
        string logits = _graph.Multiply(states, Vocabulary(Head, Table));
        logits = Writer.Cast(logits, _graph.Type, ElementType.Float);
        logits = Writer.Scale(logits, 1 / (Traits.LogitDivisor * (Traits.LogitCap ?? 1)), ElementType.Float);
        if (Traits.LogitCap is double cap)
        {
            Writer.Scale(Writer.Node("Tanh", [logits]), cap, ElementType.Float);
        }

        Writer.NameLast(LogitsName);
    }

    /// <summary>As in Transformers, a tied matrix that is stored all the same is taken as it is stored.</summary>
    private string Vocabulary(string name, string twin)
    {
        name = Traits.Tied && !_graph.Tensors.Has(name) && _graph.Tensors.Has(twin) ? twin : name;
        return _graph.Weight(name, _graph.Tensors.Get(name, Traits.Vocabulary, Traits.Hidden), _graph.Type);
    }
}
