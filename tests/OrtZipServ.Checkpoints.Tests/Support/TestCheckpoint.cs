using System.Buffers.Binary;
using System.Text.Json;
using System.Text.Json.Nodes;
using OrtZipServ.Checkpoints.Families;
using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Format;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Checkpoints.Tests;

/// <summary>A tiny checkpoint of any family, with seeded weights. Change it as needed, then save it.</summary>
internal sealed class TestCheckpoint : ITensorStore, IDisposable
{
    private const string Sizes = """
        { "vocab_size": 200, "hidden_size": 128, "intermediate_size": 192, "num_hidden_layers": 2, "head_dim": 32,
          "num_attention_heads": 4, "num_key_value_heads": 2, "max_position_embeddings": 64, "eos_token_id": 199 }
        """;

    private readonly TemporaryFolder _root = new();

    /// <param name="type">The model type.</param>
    /// <param name="settings">Members to add to the configuration.</param>
    public TestCheckpoint(string type = "llama", string settings = "")
    {
        Config = ConfigOf(type, settings);
        Parsed = Parse(Config);
        DecoderBuilder.Build(Parsed.Traits, this, new GraphOptions(ElementType.Float, 64));
        Directory.CreateDirectory(Folder);
    }

    public JsonObject Config { get; set; }

    /// <summary>The configuration as it was at first.</summary>
    public CheckpointConfig Parsed { get; }

    public Dictionary<string, (long[] Shape, ushort[] Bits)> Tensors { get; } = [];

    /// <summary>BF16, F16, F32, or any other name with a size of 16 bits.</summary>
    public Func<string, string> TypeOf { get; set; } = _ => "BF16";

    public string Folder => _root["checkpoint"];

    public string Output => _root["output"];

    /// <summary>A path in the checkpoint's folder, or with ".." beside it.</summary>
    public string this[string name] => Path.GetFullPath(Path.Join(Folder, name));

    public static JsonObject ConfigOf(string type, string settings)
    {
        JsonObject config = JsonNode.Parse(Sizes)!.AsObject();
        JsonElement given = JsonSettings.Parse($$"""{ "model_type": "{{type}}", {{settings}} }""").Element;
        given.EnumerateObject().ToList().ForEach(
            member => config[member.Name] = JsonNode.Parse(member.Value.GetRawText()));
        return config;
    }

    public static CheckpointConfig Parse(JsonObject config) =>
        CheckpointConfig.Read(JsonSettings.Parse(config.ToJsonString()) with { File = "config.json" });

    public static byte[] WithHeader(string json, byte[] data)
    {
        byte[] header = System.Text.Encoding.UTF8.GetBytes(json);
        byte[] file = [.. new byte[sizeof(long)], .. header, .. data];
        BinaryPrimitives.WriteInt64LittleEndian(file, header.Length);
        return file;
    }

    public bool Has(string name) => Tensors.ContainsKey(name);

    public StoredTensor Get(string name, params long[] shape)
    {
        // Sizes that keep values near 1 through the layers, and make every norm and bias matter.
        int count = (int)shape.Aggregate((a, b) => a * b);
        bool isScale = name.EndsWith("norm.weight", StringComparison.Ordinal) && !Parsed.Traits.NormsAddOne;
        ushort[] bits = Weights.Gaussian(1, count, Tensors.Count, shape.Length == 1 ? 0.2 : 1 / Math.Sqrt(shape[^1]));
        Tensors.TryAdd(
            name, (shape, isScale ? Array.ConvertAll(bits, b => Weights.Round(1 + Weights.ToSingle(b))) : bits));
        return new StoredTensor(ElementType.Bfloat16, shape, new MemorySource(Weights.Bytes(Tensors[name].Bits)));
    }

    public TestCheckpoint Rename(Func<string, string> rename)
    {
        var renamed = Tensors.ToDictionary(tensor => rename(tensor.Key), tensor => tensor.Value);
        Tensors.Clear();
        renamed.ToList().ForEach(tensor => Tensors.Add(tensor.Key, tensor.Value));
        return this;
    }

    public TestCheckpoint Save(int shards = 1)
    {
        File.WriteAllText(this["config.json"], Config.ToJsonString());
        Dictionary<string, string> files = Tensors.Keys.Index().ToDictionary(
            tensor => tensor.Item,
            tensor => $"model{(shards == 1 ? "" : $"-{(tensor.Index % shards) + 1:D5}-of-{shards:D5}")}.safetensors");
        foreach (IGrouping<string, string> shard in files.Keys.GroupBy(name => files[name]))
        {
            File.WriteAllBytes(this[shard.Key], Serialize(shard));
        }

        if (shards > 1)
        {
            File.WriteAllText(
                this["model.safetensors.index.json"], JsonSerializer.Serialize(new { weight_map = files }));
        }

        return this;
    }

    public CompressionReport Compress(CheckpointOptions? options = null, string? input = null) =>
        CheckpointCompressor.Compress(input ?? Folder, Output, options, new CompressOptions { Overwrite = true });

    /// <summary>Asserts that compressing fails with all these words, and leaves no output.</summary>
    public void AssertRefused(params string[] words)
    {
        string message = Assert.Throws<ModelException>(() => Compress()).Message;
        Assert.All(words, word => Assert.Contains(word, message));
        Assert.DoesNotContain(FolderContents.Names(_root.Root), name => name.Contains("output"));
    }

    public void Dispose() => _root.Dispose();

    private byte[] Serialize(IEnumerable<string> names)
    {
        Dictionary<string, object> header = new() { ["__metadata__"] = new { format = "pt" } };
        List<byte> data = [];
        foreach (string name in names)
        {
            (long[] shape, ushort[] bits) = Tensors[name];
            int start = data.Count;
            SourceType type = TypeOf(name) switch { "F32" => SourceType.Float32, "F16" => SourceType.Float16, _ => 0 };
            data.AddRange(Weights.ToSource(bits, new MatrixLayout(1, bits.Length, type, Orientation.RowsByDepth)));
            header[name] = new { dtype = TypeOf(name), shape, data_offsets = new[] { start, data.Count } };
        }

        return WithHeader(JsonSerializer.Serialize(header), [.. data]);
    }
}
