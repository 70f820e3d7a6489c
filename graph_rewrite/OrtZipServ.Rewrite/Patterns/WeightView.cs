using OrtZipServ.Format;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>
/// A constant matrix as some value shows it: the tensor itself, or what view patterns have made of it.
/// </summary>
internal sealed record WeightView(GraphValue Value, TensorProto Tensor, ElementType Type, bool IsTransposed)
{
    /// <summary>
    /// How the stored tensor is laid out, for a consumer that takes this view as <paramref name="seen"/>.
    /// </summary>
    public MatrixLayout LayoutWhenSeenAs(Orientation seen)
    {
        (int first, int second) = ((int)Tensor.Dims[0], (int)Tensor.Dims[1]);
        return (seen == Orientation.RowsByDepth) != IsTransposed
            ? new MatrixLayout(first, second, Tensor.DataType.ToSourceType(), Orientation.RowsByDepth)
            : new MatrixLayout(second, first, Tensor.DataType.ToSourceType(), Orientation.DepthByRows);
    }
}
