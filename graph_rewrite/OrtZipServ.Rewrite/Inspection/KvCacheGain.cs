using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.Inspection;

/// <summary>The key-value heads and their size, by the configuration beside a model whose graph omits them.</summary>
internal delegate (int? Heads, int? Size) HeadsOf(string model);

/// <summary>How many more tokens of KV cache fit in the memory that compression saves.</summary>
/// <param name="Model">
/// The file with the largest cache. Only its own saving counts: the others may be alternatives to it, or run on other
/// devices.
/// </param>
/// <param name="BytesPerToken">Over all layers, keys and values, in the cache's own type.</param>
/// <param name="Tokens">The saving, in those.</param>
internal sealed record KvCacheGain(string Model, long BytesPerToken, long Tokens)
{
    // Exporters mark a cache by its name alone. Cross-attention's and a recurrent layer's do not grow with the text.
    private static readonly string[] CacheWords = ["past", "cache"];
    private static readonly string[] FixedSizeWords = ["encoder", "cross", "state"];

    /// <summary>Null if no graph takes a cache whose size is known.</summary>
    public static KvCacheGain? Of(ModelSet models, IReadOnlyList<InspectedTensor> tensors, HeadsOf configured)
    {
        (ModelFile file, long bytes) =
            models.Models.Select(file => (file, Bytes: Measure(file, configured))).MaxBy(pair => pair.Bytes);
        string name = models.NameOf(file.FullPath);
        long saved = tensors.Where(tensor => tensor.Model == name).Sum(tensor => tensor.SavedBytes);
        return bytes > 0 ? new KvCacheGain(name, bytes, Math.Max(0, saved) / bytes) : null;
    }

    private static long Measure(ModelFile file, HeadsOf configured)
    {
        var config = new Lazy<(int?, int?)>(() => configured(file.FullPath));
        long?[] sizes =
        [
            .. file.Model.Graph.Input
                .Where(input => HasAny(input.Name, CacheWords) && !HasAny(input.Name, FixedSizeWords))
                .Select(input => input.Type?.TensorType)
                .Where(tensor => tensor?.Shape?.Dim.Count is 4 or 5)
                .Select(tensor => Measure(tensor!, config)),
        ];
        return sizes.Contains(null) ? 0 : sizes.Sum() ?? 0;
    }

    /// <summary>A cache is [batch, heads, tokens, head size], after a 2 where keys and values share a tensor.</summary>
    private static long? Measure(TensorTypeProto cache, Lazy<(int? Heads, int? Size)> config)
    {
        long? Size(Index axis) => cache.Shape.Dim[axis].DimValue is > 0 and <= 1 << 16 and long size ? size : null;
        long? halves = cache.Shape.Dim.Count == 5 ? Size(0) : 1;
        long? heads = Size(^3) ?? config.Value.Heads;
        long? headSize = Size(^1) ?? config.Value.Size;
        return halves * heads * headSize * cache.ElemType.Bits() / 8;
    }

    private static bool HasAny(string name, string[] words) =>
        words.Any(word => name.Contains(word, StringComparison.OrdinalIgnoreCase));
}
