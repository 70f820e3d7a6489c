using System.Text.Json;
using OrtZipServ.Rewrite.Onnx;
using static OrtZipServ.Cli.Synthetic.SyntheticGraph;

namespace OrtZipServ.Cli.Synthetic;

/// <summary>A Llama with Gaussian weights, in the GenAI model builder's operators. It has no tokenizer.</summary>
internal sealed class SyntheticLlama(LlamaShape shape, SyntheticGraph graph)
{
    public const int ContextLength = 4096;

    private const string Batch = "batch_size";
    private const string Length = "sequence_length";
    private const string TotalLength = "total_sequence_length";

    /// <summary>Writes the model and its <c>genai_config.json</c> into <paramref name="folder"/>.</summary>
    /// <param name="shape">The dimensions.</param>
    /// <param name="folder">Where to write; it is created.</param>
    /// <param name="type">Float or BF16.</param>
    /// <param name="report">Gets the fraction written, and may throw to cancel.</param>
    public static void Write(LlamaShape shape, string folder, ElementType type, Action<double> report)
    {
        double weights = shape.Weights;
        using var graph = new SyntheticGraph(folder, type, written => report(written / weights));
        new SyntheticLlama(shape, graph).Build();
        graph.Save();

        var decoder = new { filename = FileName, head_size = shape.HeadSize };
        File.WriteAllText(Path.Combine(folder, "genai_config.json"), JsonSerializer.Serialize(new
        {
            model = new { type = "llama", context_length = ContextLength, vocab_size = shape.Vocabulary, decoder },
            search = new { past_present_share_buffer = true },
        }));
    }

    private void Build()
    {
        string tokens = graph.Input("input_ids", ElementType.Int64, Batch, Length);
        string[] attentionInputs = [.. Lengths(), Rotary("cos_cache", Math.Cos), Rotary("sin_cache", Math.Sin)];
        string head = graph.Gaussian("lm_head.weight", shape.Hidden, shape.Vocabulary);
        string table = shape.Tied
            ? graph.Node("Transpose", [head])
            : graph.Gaussian("embed_tokens.weight", shape.Vocabulary, shape.Hidden);

        string residual = graph.Node("Gather", [table, tokens]);
        string scale = graph.Table("norm.weight", [shape.Hidden], _ => 1);
        string normal = graph.Node("SimplifiedLayerNormalization", [residual, scale]);
        for (int block = 0; block < shape.Blocks; block++)
        {
            AddAndNormalize(Attention(block, normal, attentionInputs));
            AddAndNormalize(FeedForward(block, normal));
        }

        graph.Node("", "MatMul", [normal, head], ["logits"]);
        graph.Output("logits", Batch, Length, shape.Vocabulary);

        void AddAndNormalize(string update)
        {
            string[] outputs = [$"{update}_normal", "", "", $"{update}_sum"];
            graph.Node(ContribDomain, "SkipSimplifiedLayerNormalization", [residual, update, scale], outputs);
            (normal, residual) = (outputs[0], outputs[3]);
        }
    }

    /// <summary>Each row's last position and the longest row's length, as GroupQueryAttention takes them.</summary>
    private string[] Lengths()
    {
        string mask = graph.Input("attention_mask", ElementType.Int64, Batch, TotalLength);
        string counts = graph.Node("ReduceSum", [mask, graph.One(1)], Attribute("keepdims", 0));
        string longest = graph.Node("Gather", [graph.Node("Shape", [mask]), graph.One()]);
        string[] lengths = [graph.Node("Sub", [counts, graph.One(1)]), longest];
        return [.. lengths.Select(length => graph.Node("Cast", [length], Attribute("to", (long)ElementType.Int32)))];
    }

    private string Rotary(string name, Func<double, double> function)
    {
        int pairs = shape.HeadSize / 2;
        return graph.Table(
            name,
            [ContextLength, pairs],
            index => function(index / pairs * Math.Pow(1e4, -(index % pairs) / (double)pairs)));
    }

    private string Attention(int block, string input, string[] sharedInputs)
    {
        string[] past = [$"past_key_values.{block}.key", $"past_key_values.{block}.value"];
        string[] present = [$"present.{block}.key", $"present.{block}.value"];
        foreach ((string before, string after) in past.Zip(present))
        {
            graph.Input(before, graph.Type, Batch, shape.KeyValueHeads, "past_sequence_length", shape.HeadSize);
            graph.Output(after, Batch, shape.KeyValueHeads, TotalLength, shape.HeadSize);
        }

        string attended = graph.Node(
            ContribDomain,
            "GroupQueryAttention",
            [Project(block, "qkv", input, shape.Hidden, shape.QkvWidth), "", "", .. past, .. sharedInputs],
            [$"attended.{block}", .. present],
            Attribute("num_heads", shape.Heads),
            Attribute("kv_num_heads", shape.KeyValueHeads),
            Attribute("do_rotary", 1))[0];
        return Project(block, "o", attended, shape.AttentionWidth, shape.Hidden);
    }

    private string FeedForward(int block, string input)
    {
        string gate = Project(block, "gate", input, shape.Hidden, shape.Intermediate);
        string up = Project(block, "up", input, shape.Hidden, shape.Intermediate);
        string gated = graph.Node("Mul", [graph.Node("Mul", [gate, graph.Node("Sigmoid", [gate])]), up]);
        return Project(block, "down", gated, shape.Intermediate, shape.Hidden);
    }

    private string Project(int block, string layer, string input, int depth, int rows) =>
        graph.Node("MatMul", [input, graph.Gaussian($"layers.{block}.{layer}_proj.weight", depth, rows)]);
}
