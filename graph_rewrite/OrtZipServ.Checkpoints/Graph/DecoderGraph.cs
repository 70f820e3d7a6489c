using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Rewrite.Onnx;
using static OrtZipServ.Checkpoints.Graph.GraphWriter;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>
/// A decoder's graph in the making, with the pieces that all its blocks use. Every tensor goes in with the values that
/// it is stored with, in its own orientation: what is done to it is done by nodes, which ONNX Runtime folds at load.
/// </summary>
internal sealed class DecoderGraph(DecoderTraits traits, ITensorStore tensors, GraphOptions options)
{
    public const string Batch = "batch_size";
    public const string Length = "sequence_length";
    public const string TotalLength = "total_sequence_length";

    public DecoderTraits Traits => traits;

    public ITensorStore Tensors => tensors;

    public GraphOptions Options => options;

    public GraphWriter Writer { get; } = new();

    public ElementType Type => options.Type;

    /// <summary>The type of norms, and so of the residual stream.</summary>
    public ElementType NormType => traits.NormsAddOne ? ElementType.Float : Type;

    /// <summary>Names the next nodes after a module of the model, such as "model.layers.0.mlp".</summary>
    public void Enter(string module) => Writer.Scope = "/" + module.Replace('.', '/').Replace("layers/", "layers.");

    /// <summary>A tensor as a value of <paramref name="type"/>.</summary>
    public string Weight(string name, StoredTensor tensor, ElementType type)
    {
        tensor = Type == ElementType.Float ? tensor.Widened() : tensor;
        return Writer.Cast(Writer.Initializer(name, tensor), tensor.Type, type);
    }

    /// <summary><c>input * transpose(weight)</c>.</summary>
    public string Multiply(string input, string weight) =>
        Writer.Node("MatMul", [input, Writer.Node("Transpose", [weight])]);

    /// <summary>States a value's shape, which ONNX Runtime cannot infer once its node reads a blob.</summary>
    public string PerToken(string value, int width) => Writer.Shaped(value, Type, Batch, Length, width);

    /// <summary>One linear layer, called <paramref name="name"/>, that does the work of all the parts.</summary>
    public string Project(string input, int depth, string name, bool hasBias, params (string Name, int Rows)[] parts)
    {
        Enter(name);
        StoredTensor weight = TensorViews.Join([.. parts.Select(p => tensors.Get($"{p.Name}.weight", p.Rows, depth))]);
        string product = Multiply(input, Weight($"{name}.weight", weight, Type));
        if (hasBias)
        {
            StoredTensor bias = TensorViews.Join([.. parts.Select(p => tensors.Get($"{p.Name}.bias", p.Rows))]);
            product = Writer.Node("Add", [product, Weight($"{name}.bias", bias, Type)]);
        }

        return PerToken(product, parts.Sum(part => part.Rows));
    }

    /// <summary>What the norm called <paramref name="name"/> multiplies by.</summary>
    public string NormScale(string name, int size)
    {
        Enter(name);
        string scale = Weight($"{name}.weight", tensors.Get($"{name}.weight", size), NormType);
        return traits.NormsAddOne ? Writer.Node("Add", [scale, Writer.Scalar(1)]) : scale;
    }

    /// <summary>An RMS norm over the last axis, from and to <see cref="NormType"/>.</summary>
    public string Norm(string input, string name, int size) => Writer.Node(
        "SimplifiedLayerNormalization",
        [input, NormScale(name, size)],
        Attribute("epsilon", traits.NormEpsilon),
        Attribute("axis", -1),
        Attribute("stash_type", 1));

    public string ToNormType(string value) => Writer.Cast(value, Type, NormType);

    public string FromNormType(string value) => Writer.Cast(value, NormType, Type);
}
