using OrtZipServ.Format;
using OrtZipServ.Rewrite.Experts;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;

namespace OrtZipServ.Rewrite.Selection;

/// <summary>Follows a constant matrix, or a stack of them, through the view patterns to all that reads it.</summary>
internal sealed class WeightTrace
{
    private static readonly IViewPattern[] StackViews = [new CastPattern(), new IdentityPattern()];
    private static readonly IViewPattern[] MatrixViews = [new TransposePattern(), .. StackViews];
    private static readonly IConsumerPattern[] StackConsumers = [new MoePattern()];
    private static readonly IConsumerPattern[] MatrixConsumers =
        [new MatMulPattern(), new GemmPattern(), new GatherPattern()];

    public WeightTrace(GraphValue weight, TensorProto tensor, GraphIndex index)
    {
        Views.Add(new WeightView(weight, tensor, tensor.DataType, IsTransposed: false));
        for (int next = 0; next < Views.Count; next++)
        {
            WeightView view = Views[next];
            Obstacle ??= view.Value.IsOutput ? "is an output of the graph" : null;
            foreach (ValueUse use in view.Value.Uses)
            {
                Follow(view, use, index);
            }
        }

        Obstacle ??= Consumers.Count == 0 ? "is not used" : null;
    }

    /// <summary>The weight itself, then the values that only pass it on.</summary>
    public List<WeightView> Views { get; } = [];

    public List<Consumer> Consumers { get; } = [];

    /// <summary>Why the tensor has to stay in the model, in which case a blob would only add to it; or null.</summary>
    public string? Obstacle { get; private set; }

    /// <summary>The nodes that read the weight or a view of it.</summary>
    public IEnumerable<NodeProto> Readers => Views.SelectMany(view => view.Value.Uses).Select(use => use.Node);

    public IEnumerable<MatrixLayout> Layouts => Consumers.Select(consumer => consumer.Layout).Distinct();

    private void Follow(WeightView view, ValueUse use, GraphIndex index)
    {
        (IViewPattern[] views, IConsumerPattern[] consumers) =
            view.Tensor.Dims.Count == 2 ? (MatrixViews, MatrixConsumers) : (StackViews, StackConsumers);
        WeightView? passed = views.Select(p => p.Follow(view, use.Node)).FirstOrDefault(v => v is not null);
        Consumer? consumer = consumers.Select(p => p.Match(view, use, index)).FirstOrDefault(c => c is not null);
        if (passed is not null && use.Node.Input.Count == 1 && index.OutputOf(use) is { } output)
        {
            Views.Add(passed with { Value = output });
        }
        else if (consumer is not null)
        {
            Consumers.Add(consumer);
        }
        else
        {
            Obstacle ??= use.Node.OpType switch
            {
                var op when op == ZipNodeBuilder.MoeOpType || MoeForm.IsMoe(use.Node) =>
                    MoePattern.Obstacle(use, index),
                _ when view.Tensor.Dims.Count > 2 => $"is used by {use.Node.OpType}, which cannot read a stack's blob",
                "MatMul" or "Gemm" when use.Node.IsStandard => $"is not the second operand of its {use.Node.OpType}",
                "Gather" when use.Node.IsStandard => "is gathered along its second axis",
                _ => $"is used by {use.Node.OpType}, which cannot read a blob",
            };
        }
    }
}
