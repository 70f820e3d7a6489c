using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Measuring.Synthetic;

/// <summary>The graph that a Llama's checkpoint would give, over Gaussian weights. It has no tokenizer.</summary>
internal static class SyntheticLlama
{
    public static ModelProto Build(LlamaShape shape, GraphOptions options)
    {
        var traits = new DecoderTraits
        {
            Vocabulary = shape.Vocabulary,
            Hidden = shape.Hidden,
            Intermediate = shape.Intermediate,
            Heads = shape.Heads,
            KeyValueHeads = shape.KeyValueHeads,
            HeadSize = shape.HeadSize,
            Context = options.Context,
            Tied = shape.Tied,
            Layers = [.. Enumerable.Repeat(new LayerTraits(Rope.Plain(1e4, shape.HeadSize)), shape.Blocks)],
        };
        return DecoderBuilder.Build(traits, new GaussianTensors(), options);
    }

    /// <summary>Writes the model and its <c>genai_config.json</c> into <paramref name="folder"/>.</summary>
    /// <param name="shape">The dimensions.</param>
    /// <param name="folder">Where to write; it is created.</param>
    /// <param name="options">The graph's type and context.</param>
    /// <param name="report">Gets the fraction written, and may throw to cancel.</param>
    public static void Write(LlamaShape shape, string folder, GraphOptions options, Action<double> report)
    {
        ModelProto model = Build(shape, options);
        DropTransposes(model.Graph);
        GaussianTensors.Save(model, folder, report);
        File.WriteAllText(Path.Combine(folder, "genai_config.json"), $$"""
            {
              "model": { "type": "llama", "context_length": {{options.Context}}, "vocab_size": {{shape.Vocabulary}} },
              "search": { "past_present_share_buffer": true }
            }
            """);
    }

    /// <summary>
    /// Stores each weight as its MatMul takes it, as exporters do, so that the original's load is not slowed by what
    /// only our builder asks of it. Made-up values serve in either order.
    /// </summary>
    private static void DropTransposes(GraphProto graph)
    {
        ILookup<string, NodeProto> readers =
            graph.Node.SelectMany(node => node.Input, ValueTuple.Create).ToLookup(use => use.Item2, use => use.Item1);
        foreach (TensorProto weight in graph.Initializer)
        {
            if (readers[weight.Name].ToArray() is [{ OpType: "Transpose" } transpose])
            {
                weight.Dims.Replace(weight.Dims.Reverse());
                readers[transpose.Output[0]].Single().Input[1] = weight.Name;
                graph.Node.Remove(transpose);
            }
        }
    }
}
