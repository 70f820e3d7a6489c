using OrtZipServ.Checkpoints.Families;
using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Checkpoints;

/// <summary>
/// A checkpoint's text model as the builder asks for it. It notes which tensors nothing has asked for.
/// </summary>
internal sealed class CheckpointTensors : ITensorStore
{
    private const string Mismatch =
        $"The weights and {CheckpointConfig.FileName} do not belong together: download both again.";

    /// <summary>How Transformers 4 and 5 nest a text model, and what each prefix is without the nesting.</summary>
    private static readonly (string Stored, string Plain)[] NestedPrefixes =
        [("language_model.", ""), ("model.language_model.", "model.")];

    private static readonly string[] VisionModules = ["vision_tower", "multi_modal_projector"];

    /// <summary>Buffers that older releases of Transformers saved, and that all of them compute afresh.</summary>
    private static readonly string[] Leftovers = ["inv_freq", "original_inv_freq", "cos_cached", "sin_cached"];

    private readonly Dictionary<string, (string StoredName, StoredTensor Tensor)> _tensors = [];
    private readonly HashSet<string> _used = [];
    private readonly string _where;

    /// <exception cref="ModelException">The checkpoint is quantised.</exception>
    public CheckpointTensors(IReadOnlyDictionary<string, StoredTensor> stored, bool isNested, string where)
    {
        _where = where;
        foreach ((string name, StoredTensor tensor) in stored)
        {
            string[] parts = name.Split('.');
            if (Leftovers.Contains(parts[^1]) || (isNested && parts.Take(2).Any(VisionModules.Contains)))
            {
                continue;
            }

            if (!tensor.Type.IsWeightType())
            {
                throw new ModelException(
                    $"In '{where}', '{name}' is {tensor.Type.Label()}, as in a quantised checkpoint. Only BF16, FP16 "
                    + "and FP32 weights compress: use the model's unquantised checkpoint.");
            }

            string plain = isNested ? Unnested(name) : name;
            if (!_tensors.TryAdd(plain, (name, tensor)))
            {
                throw new ModelException(
                    $"'{where}' holds both '{name}' and '{_tensors[plain].StoredName}', which name one tensor. Have "
                    + "Transformers load the model and save it again.");
            }
        }
    }

    public bool Has(string name) => _tensors.ContainsKey(name);

    public StoredTensor Get(string name, params long[] shape)
    {
        if (!_tensors.TryGetValue(name, out (string StoredName, StoredTensor Tensor) found))
        {
            throw new ModelException(
                $"'{_where}' lacks the tensor '{name}', which its configuration needs. {Mismatch}");
        }

        _used.Add(name);
        return found.Tensor.Shape.SequenceEqual(shape) ? found.Tensor : throw new ModelException(
            $"In '{_where}', '{found.StoredName}' has the shape [{string.Join(", ", found.Tensor.Shape)}], but the "
            + $"configuration implies [{string.Join(", ", shape)}]. {Mismatch}");
    }

    /// <summary>A tensor that the graph would not use is a part of the model that it would not compute.</summary>
    public void RequireAllUsed()
    {
        string[] unused = [.. _tensors.Where(entry => !_used.Contains(entry.Key)).Select(e => e.Value.StoredName)];
        if (unused.Length > 0)
        {
            throw new ModelException(
                $"'{_where}' holds '{unused[0]}'{(unused.Length > 1 ? $" and {unused.Length - 1} more" : "")}, which "
                + $"the model of its {CheckpointConfig.FileName} has no place for. If the two belong together, it is a "
                + $"variant that is not implemented. {CheckpointConfig.ExportInstead}");
        }
    }

    private static string Unnested(string name) => NestedPrefixes
        .Where(prefix => name.StartsWith(prefix.Stored, StringComparison.Ordinal))
        .Select(prefix => prefix.Plain + name[prefix.Stored.Length..])
        .FirstOrDefault(name);
}
