using OrtZipServ.Rewrite.Experts;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>
/// <c>com.microsoft.MoE</c> becomes ZipMoE. Each of its two or three stacks of experts is a consumer and a blob.
/// </summary>
internal sealed class MoePattern : IConsumerPattern
{
    private const int MostViews = 16;

    /// <summary>Why a tensor that an MoE or ZipMoE node reads is not matched.</summary>
    public static string Obstacle(ValueUse use, GraphIndex index) => use.Input switch
    {
        _ when IsStack(use.Input - 1) => "is a bias of experts",
        _ when !IsStack(use.Input) => "is used by MoE, which cannot read a blob there",
        _ => $"holds the experts of an MoE node {Read(use, index).Obstacle}",
    };

    public Consumer? Match(WeightView weight, ValueUse use, GraphIndex index)
    {
        if (!MoeForm.IsMoe(use.Node) || !IsStack(use.Input) || Read(use, index).Shape is not { } shape)
        {
            return null;
        }

        var form = new MoeForm(use.Node);
        AttributeProto[] attributes =
        [
            AttributeProto.Of("experts", shape.Experts),
            AttributeProto.Of("hidden", shape.Hidden),
            AttributeProto.Of("intermediate", shape.Intermediate),
            .. form.ToAttributes(),
        ];
        return new Consumer(weight, use, shape.Layout(use.Input, weight.Tensor.DataType), b => b.ZipMoE(attributes))
        {
            NodeWeights = form.HasFc3 ? 3 : 2,
        };
    }

    private static bool IsStack(int input) => MoeShape.StackInputs.Contains(input);

    private static (MoeShape? Shape, string? Obstacle) Read(ValueUse use, GraphIndex index)
    {
        var form = new MoeForm(use.Node);
        if (form.Unsupported is { } feature)
        {
            return (null, $"with {feature}, which ZipMoE does not implement");
        }

        Dictionary<int, TensorProto> stacks = [];
        foreach (int input in MoeShape.StackInputs.Take(form.HasFc3 ? 3 : 2))
        {
            GraphValue? value = index.Find(use.Graph, use.Node.OptionalInput(input));
            if (StoredTensor(value, index) is not { Dims.Count: 3 } stack)
            {
                return (null, "whose weights are not all constant stacks of matrices");
            }

            stacks[input] = stack;
        }

        MoeShape[] fitting = MoeShape.Fitting(stacks, form.IsFused);
        if (fitting.Length > 1 && MoeShape.DeclaredHidden(use, index) is { } hidden)
        {
            fitting = [.. fitting.Where(shape => shape.Hidden == hidden)];
        }

        return fitting switch
        {
            [_, _] => (null, "whose input has no declared width, so that its weights could be read in two ways"),
            [{ FitsBlobs: false }] => (null, "that is too large for a blob"),
            [var shape] when form.K >= 1 && form.K <= shape.Experts && index.OutputOf(use) is not null => (shape, null),
            _ => (null, "whose shapes and attributes do not fit each other"),
        };
    }

    private static TensorProto? StoredTensor(GraphValue? value, GraphIndex index)
    {
        for (int views = 0; views < MostViews; views++)
        {
            if (value?.Producer is { Input: [var input] } node && (node.Is("Cast") || node.Is("Identity")))
            {
                value = index.Find(value.Graph, input);
            }
        }

        return value?.Tensor;
    }
}
