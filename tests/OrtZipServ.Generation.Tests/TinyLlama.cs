using System.Text.Json;
using Google.Protobuf;
using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Measuring.Synthetic;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Generation.Tests;

/// <summary>One small model in each of the forms that exporters give a KV cache, and a cache-free reference.</summary>
internal sealed class TinyLlama : IDisposable
{
    public const int Window = 8;

    private static readonly LlamaShape Shape = new("tiny", 2, 128, 128, 4, 2, 32, 300);

    private readonly TemporaryFolder _folder = new();
    private readonly ModelProto _model;
    private readonly InferenceSession _reference;

    /// <param name="form">How the cache is passed.</param>
    /// <param name="settings">Members to add to the <c>model</c> object of the configuration.</param>
    public TinyLlama(string form = "shared", string settings = "")
    {
        // Enough positions that a test can interrupt a reply long before they run out.
        ModelProto built = SyntheticLlama.Build(Shape, new(ElementType.Float, Context: 1 << 15, AllLogits: true));
        GaussianTensors.Save(built, _folder.Root, _ => { });
        _model = ModelProto.Parser.ParseFrom(File.ReadAllBytes(_folder["model.onnx"]));
        if (form == "sliding")
        {
            Attention(_model.Graph).First().Attribute.Add(AttributeProto.Of("local_window_size", Window));
        }

        ModelProto reference = _model.Clone();
        RemoveCache(reference.Graph);
        File.WriteAllBytes(_folder["reference.onnx"], reference.ToByteArray());
        using var options = new SessionOptions { IntraOpNumThreads = 1 };
        _reference = new InferenceSession(_folder["reference.onnx"], options);

        Reshape(form);
        File.WriteAllBytes(_folder["model.onnx"], _model.ToByteArray());
        File.WriteAllText(_folder["genai_config.json"], $$"""
            {
              "model": { {{settings}}
                "vocab_size": 300,
                "decoder": { "head_size": 32, "sliding_window": { "window_size": {{Window}} } }
              },
              "search": { "past_present_share_buffer": {{(form is "shared" or "sliding" ? "true" : "false")}} }
            }
            """);
    }

    public string Folder => _folder.Root;

    public static int[] Prompt(int length) =>
        [.. Enumerable.Range(length, length).Select(i => i * 37 % Shape.Vocabulary)];

    public LanguageModel Load() => new(ModelFiles.Locate(_folder.Root), new SessionSettings { Threads = 1 });

    /// <summary>Adds a tokenizer in which each byte is a token, with the byte's value as its id.</summary>
    public TinyLlama WithTokenizer()
    {
        // The alphabet spells the bytes that are not printable, in order, from U+0100 on.
        char spare = '\u0100';
        Dictionary<char, int> vocab = Enumerable.Range(0, 256).ToDictionary(
            value => value is <= ' ' or (>= 127 and <= 160) or 173 ? spare++ : (char)value);
        File.WriteAllText(_folder["tokenizer.json"], JsonSerializer.Serialize(
            new { pre_tokenizer = new { type = "ByteLevel" }, model = new { vocab, merges = Array.Empty<string>() } }));
        return this;
    }

    /// <summary>Greedy tokens from running the whole sequence at each step, without the code under test.</summary>
    public int[] Continue(int[] prompt, int count)
    {
        List<long> ids = [.. prompt.Select(id => (long)id)];
        using var options = new RunOptions();
        while (ids.Count < prompt.Length + count)
        {
            using var tokens = OrtValue.CreateTensorValueFromMemory(ids.ToArray(), [1, ids.Count]);
            using var mask = OrtValue.CreateTensorValueFromMemory(ids.Select(_ => 1L).ToArray(), [1, ids.Count]);
            using var outputs = _reference.Run(options, ["input_ids", "attention_mask"], [tokens, mask], ["logits"]);
            float[] logits = outputs[0].GetTensorDataAsSpan<float>()[^Shape.Vocabulary..].ToArray();
            ids.Add(Array.IndexOf(logits, logits.Max()));
        }

        return [.. ids.Skip(prompt.Length).Select(id => (int)id)];
    }

    public void Dispose()
    {
        _reference.Dispose();
        _folder.Dispose();
    }

    private static IEnumerable<NodeProto> Attention(GraphProto graph) =>
        graph.Node.Where(node => node.OpType == "GroupQueryAttention");

    private static void IgnorePast(GraphProto graph) =>
        Attention(graph).ToList().ForEach(node => node.Input[3] = node.Input[4] = "");

    private static void RemoveCache(GraphProto graph)
    {
        IgnorePast(graph);
        graph.Input.Where(input => Axes(input).Count == 4).ToList().ForEach(input => graph.Input.Remove(input));
        graph.Output.Where(output => Axes(output).Count == 4).ToList().ForEach(output => graph.Output.Remove(output));
    }

    private static Google.Protobuf.Collections.RepeatedField<DimensionProto> Axes(ValueInfoProto value) =>
        value.Type.TensorType.Shape.Dim;

    private static AttributeProto Branch(string name, GraphProto graph, bool readsPast)
    {
        GraphProto body = new GraphProto { Name = name, Node = { graph.Node }, Output = { graph.Output } }.Clone();
        if (!readsPast)
        {
            IgnorePast(body);
        }

        return new AttributeProto { Name = name, Type = AttributeType.Graph, G = body };
    }

    private void Reshape(string form)
    {
        GraphProto graph = _model.Graph;
        switch (form)
        {
            case "shared":
                graph.Input.Skip(2).ToList().ForEach(past => Axes(past)[3].DimParam = "kv_cache_dim");
                break;
            case "sliding":
                Attention(graph).First().Attribute.Add(AttributeProto.Of("sliding_window_cache", 1));
                graph.Input.Skip(2).Take(2).ToList().ForEach(past => Axes(past)[2].DimParam = "past_sliding_length");
                break;
            case "merged":
                var choice = new NodeProto
                {
                    OpType = "If",
                    Input = { "use_cache_branch" },
                    Output = { graph.Output.Select(output => output.Name) },
                    Attribute = { Branch("then_branch", graph, true), Branch("else_branch", graph, false) },
                };
                graph.Node.Clear();
                graph.Node.Add(choice);
                AddFlag("use_cache_branch");
                break;
            case "none":
                RemoveCache(graph);
                break;
            case "fixed":
                RemoveCache(graph);
                graph.Input.ToList().ForEach(input => (Axes(input)[0].DimValue, Axes(input)[1].DimValue) = (1, 64));
                break;
            case "foreign":
                AddFlag("pixel_mask");
                break;
        }
    }

    private void AddFlag(string name) => _model.Graph.Input.Add(new ValueInfoProto
    {
        Name = name,
        Type = new() { TensorType = new() { ElemType = ElementType.Bool } },
    });
}
