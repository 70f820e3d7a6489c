namespace OrtZipServ.Measuring.Synthetic;

/// <summary>A weight matrix of a model: <c>[Rows, Depth]</c> takes <c>Depth</c> features to <c>Rows</c>.</summary>
internal record LayerShape(string Family, string Layer, int Rows, int Depth)
{
    public long Weights => (long)Rows * Depth;

    public virtual int OutputWidth => Rows;

    /// <summary>The shape that a text such as <c>4096x1024</c> gives, or null.</summary>
    public static LayerShape? Parse(string text) =>
        text.Split('x').Select(part => int.TryParse(part, out int size) ? size : 0).ToArray() is [>= 64, >= 64] sizes
            ? new LayerShape("custom", "matrix", sizes[0], sizes[1])
            : null;
}

/// <summary>The dimensions of a Llama-style decoder.</summary>
internal sealed record LlamaShape(
    string Name, int Blocks, int Hidden, int Intermediate, int Heads, int KeyValueHeads, int HeadSize, int Vocabulary)
{
    public static readonly string[] LayerNames = ["qkv", "o", "gate_up", "down", "lm_head"];

    /// <summary>The families of the ZipServ paper and two small models, with their published dimensions.</summary>
    public static readonly LlamaShape[] Families =
    [
        new("smollm2-135m", 30, 576, 1536, 9, 3, 64, 49152) { Tied = true },
        new("llama-3.2-1b", 16, 2048, 8192, 32, 8, 64, 128256) { Tied = true },
        new("llama-3.1-8b", 32, 4096, 14336, 32, 8, 128, 128256),
        new("llama-3.1-70b", 80, 8192, 28672, 64, 8, 128, 128256),
        new("llama-3.1-405b", 126, 16384, 53248, 128, 8, 128, 128256),
        new("qwen2.5-7b", 28, 3584, 18944, 28, 4, 128, 152064),
        new("qwen2.5-14b", 48, 5120, 13824, 40, 8, 128, 152064),
        new("qwen2.5-32b", 64, 5120, 27648, 40, 8, 128, 152064),
        new("qwen2.5-72b", 80, 8192, 29568, 64, 8, 128, 152064),
        new("gemma-3-12b", 48, 3840, 15360, 16, 8, 256, 262208) { Tied = true },
        new("gemma-3-27b", 62, 5376, 21504, 32, 16, 128, 262208) { Tied = true },
        new("mistral-24b", 40, 5120, 32768, 32, 8, 128, 131072),
        new("mistral-123b", 88, 12288, 28672, 96, 8, 128, 32768),
    ];

    /// <summary>Whether the LM head is also the embedding table.</summary>
    public bool Tied { get; init; }

    public int AttentionWidth => Heads * HeadSize;

    public int QkvWidth => AttentionWidth + (2 * KeyValueHeads * HeadSize);

    /// <summary>The paper's five layers, named as in <see cref="LayerNames"/>.</summary>
    public LayerShape[] Layers =>
    [
        .. LayerNames.Zip(
            new[]
            {
                (QkvWidth, Hidden), (Hidden, AttentionWidth), (2 * Intermediate, Hidden), (Hidden, Intermediate),
                (Vocabulary, Hidden),
            },
            (layer, size) => new LayerShape(Name, layer, size.Item1, size.Item2)),
    ];

    public long Weights => (Blocks * Layers[..^1].Sum(layer => layer.Weights)) + ((Tied ? 1 : 2) * Layers[^1].Weights);

    public static LlamaShape? Find(string name) =>
        Families.FirstOrDefault(family => family.Name.Equals(name, StringComparison.OrdinalIgnoreCase));
}
