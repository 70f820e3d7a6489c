using System.Text.Json;

namespace OrtZipServ.Packaging.Tests;

/// <summary>
/// A Llama checkpoint that counts: its embedding and its head are large where they lead from one token to the next,
/// and all other weights are small.
/// </summary>
internal static class CountingCheckpoint
{
    private const int Size = 128;
    private const ushort One = 0x3F80;
    private const ushort Large = 0x4480;

    public static string Write(string folder)
    {
        Dictionary<string, object> header = [];
        List<byte> data = [];
        void Add(string name, ushort[] bits)
        {
            int[] shape = bits.Length == Size ? [Size] : [Size, Size];
            int[] offsets = [data.Count, data.Count + (2 * bits.Length)];
            header[$"{name}.weight"] = new { dtype = "BF16", shape, data_offsets = offsets };
            data.AddRange(Weights.Bytes(bits));
        }

        Add("model.embed_tokens", Diagonal(0));
        Add("lm_head", Diagonal(1));
        foreach (string norm in new[] { "norm", "layers.0.input_layernorm", "layers.0.post_attention_layernorm" })
        {
            Add($"model.{norm}", [.. Enumerable.Repeat(One, Size)]);
        }

        foreach (string name in new[] { "q", "k", "v", "o", "gate", "up", "down" })
        {
            Add($"model.layers.0.{(name.Length == 1 ? "self_attn" : "mlp")}.{name}_proj", Weights.Gaussian(Size, Size));
        }

        byte[] json = JsonSerializer.SerializeToUtf8Bytes(header);
        File.WriteAllBytes(
            Path.Join(folder, "model.safetensors"), [.. BitConverter.GetBytes((long)json.Length), .. json, .. data]);
        File.WriteAllText(Path.Join(folder, "config.json"), $$"""
            {
              "model_type": "llama", "num_hidden_layers": 1, "num_attention_heads": 2, "max_position_embeddings": 64,
              "hidden_size": {{Size}}, "intermediate_size": {{Size}}, "vocab_size": {{Size}}
            }
            """);
        return folder;
    }

    private static ushort[] Diagonal(int shift) =>
        [.. Weights.Gaussian(Size, Size).Select((bits, at) => at / Size == (at + shift) % Size ? Large : bits)];
}
