using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Measuring.Synthetic;

/// <summary>The graph that a Llama's checkpoint would give, over Gaussian weights. It has no tokenizer.</summary>
internal static class SyntheticLlama
{
    /// <summary>Writes the model and its <c>genai_config.json</c> into <paramref name="folder"/>.</summary>
    /// <param name="shape">The dimensions.</param>
    /// <param name="folder">Where to write; it is created.</param>
    /// <param name="options">The graph's type and context.</param>
    /// <param name="report">Gets the fraction written, and may throw to cancel.</param>
    public static void Write(LlamaShape shape, string folder, GraphOptions options, Action<double> report)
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
        GaussianTensors.Save(DecoderBuilder.Build(traits, new GaussianTensors(), options), folder, report);
        File.WriteAllText(Path.Combine(folder, "genai_config.json"), $$"""
            {
              "model": { "type": "llama", "context_length": {{options.Context}}, "vocab_size": {{shape.Vocabulary}} },
              "search": { "past_present_share_buffer": true }
            }
            """);
    }
}
