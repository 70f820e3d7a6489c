using System.Runtime.InteropServices;
using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Json;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Benchmarks;

/// <summary>Writes a Llama checkpoint as a BF16 GGUF: matrices as they are, and norms as FP32.</summary>
internal static class LlamaGguf
{
    private static readonly (string Theirs, string Stored)[] BlockTensors =
    [
        ("attn_norm", "input_layernorm"), ("attn_q", "self_attn.q_proj"), ("attn_k", "self_attn.k_proj"),
        ("attn_v", "self_attn.v_proj"), ("attn_output", "self_attn.o_proj"), ("ffn_norm", "post_attention_layernorm"),
        ("ffn_gate", "mlp.gate_proj"), ("ffn_up", "mlp.up_proj"), ("ffn_down", "mlp.down_proj"),
    ];

    public static void Write(string checkpoint, string path)
    {
        var config = JsonSettings.Read(Path.Combine(checkpoint, "config.json"));
        string weights = Path.Combine(checkpoint, "model.safetensors");
        using var shards = ShardSet.Open(File.Exists(weights) ? weights : weights + ".index.json");
        if (config.Text("model_type") != "llama" || config.Has("rope_scaling") || config.Has("rope_parameters")
            || shards.Tensors.Values.Any(tensor => tensor.Type != ElementType.Bfloat16)
            || shards.Tensors.Keys.Any(name => name.EndsWith(".bias", StringComparison.Ordinal)))
        {
            throw new InvalidDataException("Give a BF16 checkpoint of type llama, with no biases and plain rope.");
        }

        int Size(string key) => config.Int(key) ?? throw config.Wrong(key, "a whole number");
        int heads = Size("num_attention_heads"), headSize = config.Int("head_dim") ?? (Size("hidden_size") / heads);
        var gguf = new GgufWriter();
        gguf.Set("general.architecture", "llama");
        gguf.Set("llama.context_length", Size("max_position_embeddings"));
        gguf.Set("llama.embedding_length", Size("hidden_size"));
        gguf.Set("llama.block_count", Size("num_hidden_layers"));
        gguf.Set("llama.feed_forward_length", Size("intermediate_size"));
        gguf.Set("llama.attention.head_count", heads);
        gguf.Set("llama.attention.head_count_kv", config.Int("num_key_value_heads") ?? heads);
        gguf.Set("llama.attention.key_length", headSize);
        gguf.Set("llama.attention.value_length", headSize);
        gguf.Set("llama.attention.layer_norm_rms_epsilon", (float)(config.Number("rms_norm_eps") ?? 1e-6));
        gguf.Set("llama.rope.freq_base", (float)(config.Number("rope_theta") ?? 10000));

        // Prompts are given as ids, so the vocabulary needs only its size.
        gguf.Set("tokenizer.ggml.model", "llama");
        gguf.Set("tokenizer.ggml.tokens", [.. Enumerable.Range(0, Size("vocab_size")).Select(id => $"t{id}")]);

        void Add(string theirs, string stored)
        {
            StoredTensor tensor = shards.Tensors[$"{stored}.weight"];
            if (tensor.Shape.Length == 1)
            {
                gguf.AddFloats($"{theirs}.weight", tensor.Shape, () => Widen(Read(tensor)));
                return;
            }

            bool isRotated = Path.GetExtension(theirs) is ".attn_q" or ".attn_k";
            gguf.AddBFloat16(
                $"{theirs}.weight", tensor.Shape, () => isRotated ? Interleave(tensor, headSize) : Read(tensor));
        }

        Add("token_embd", "model.embed_tokens");
        for (int block = 0; block < Size("num_hidden_layers"); block++)
        {
            foreach ((string theirs, string stored) in BlockTensors)
            {
                Add($"blk.{block}.{theirs}", $"model.layers.{block}.{stored}");
            }
        }

        Add("output_norm", "model.norm");
        if (config.Bool("tie_word_embeddings") != true)
        {
            Add("output", "lm_head");
        }

        gguf.Save(path);
    }

    private static byte[] Read(StoredTensor tensor)
    {
        byte[] bytes = new byte[tensor.Bytes.Length];
        tensor.Bytes.Read(0, bytes);
        return bytes;
    }

    private static byte[] Widen(byte[] bytes) =>
        [.. MemoryMarshal.Cast<byte, ushort>(bytes).ToArray().SelectMany(value => BitConverter.GetBytes(value << 16))];

    /// <summary>llama.cpp rotates neighbouring features of a head. The checkpoint pairs its two halves.</summary>
    private static byte[] Interleave(StoredTensor tensor, int headSize)
    {
        byte[] bytes = new byte[tensor.Bytes.Length];
        int rowBytes = 2 * (int)tensor.Shape[1];
        for (int row = 0; row < tensor.Shape[0]; row++)
        {
            int feature = row % headSize, stored = row - feature + (feature / 2) + (feature % 2 * headSize / 2);
            tensor.Bytes.Read((long)stored * rowBytes, bytes.AsSpan(row * rowBytes, rowBytes));
        }

        return bytes;
    }
}
