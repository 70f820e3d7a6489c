using OrtZipServ.Format;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Experts;

/// <summary>The sizes of an <c>MoE</c> node.</summary>
/// <param name="Experts">The number of experts.</param>
/// <param name="Hidden">The width of the node's input and output.</param>
/// <param name="Intermediate">The width between an expert's two products.</param>
/// <param name="IsFused">Whether fc1 has two rows for each intermediate feature.</param>
internal sealed record MoeShape(long Experts, long Hidden, long Intermediate, bool IsFused)
{
    /// <summary>The places of the weights among the inputs of MoE and ZipMoE. Each is followed by its bias.</summary>
    public const int Fc1 = 2, Fc2 = 4, Fc3 = 6;

    public static readonly int[] StackInputs = [Fc1, Fc2, Fc3];

    public bool FitsBlobs => StackInputs.Select(ExpertSize).All(size =>
        Experts * size.Rows <= Geometry.MaxDimension && size.Depth <= Geometry.MaxDimension / 2);

    /// <summary>
    /// The shapes that the weights' dimensions allow. ONNX Runtime also takes older exports, which declare each
    /// expert's two dimensions the other way round and store the same bytes.
    /// </summary>
    public static MoeShape[] Fitting(IReadOnlyDictionary<int, TensorProto> stacks, bool isFused)
    {
        long[] fc2 = [.. stacks[Fc2].Dims];
        MoeShape usual = new(fc2[0], fc2[1], fc2[2], isFused), swapped = new(fc2[0], fc2[2], fc2[1], isFused);
        return
        [
            .. new[] { (Shape: usual, IsSwapped: false), (Shape: swapped, IsSwapped: true) }
                .Where(c => stacks.All(stack => stack.Value.Dims.SequenceEqual(c.Shape.Dims(stack.Key, c.IsSwapped))))
                .Select(c => c.Shape).Distinct(),
        ];
    }

    /// <summary>The width of the node's input, if anything around it tells.</summary>
    public static long? DeclaredHidden(ValueUse use, GraphIndex index)
    {
        GraphValue? Value(string name) => index.Find(use.Graph, name);

        GraphValue? input = Value(use.Node.OptionalInput(0));
        IEnumerable<long?> routers = (input?.Uses ?? []).Where(other => other.Node.Is("MatMul") && other.Input == 0)
            .Select(other => index.Find(other.Graph, other.Node.OptionalInput(1))?.Tensor?.Dims)
            .Select(dims => dims is [var depth, _] ? depth : (long?)null);
        long? bias = Value(use.Node.OptionalInput(Fc2 + 1))?.Tensor?.Dims.LastOrDefault();
        return new[] { Width(input), Width(index.OutputOf(use)), bias }.Concat(routers).FirstOrDefault(n => n > 0);
    }

    /// <summary>The stack at <paramref name="input"/>, as one matrix of all experts' rows.</summary>
    public MatrixLayout Layout(int input, ElementType type)
    {
        (long rows, long depth) = ExpertSize(input);
        return new MatrixLayout((int)(Experts * rows), (int)depth, type.ToSourceType(), Orientation.RowsByDepth);
    }

    private static long? Width(GraphValue? value) => value?.Graph.Input
        .Concat(value.Graph.ValueInfo).Concat(value.Graph.Output).Where(info => info.Name == value.Name)
        .Max(info => info.Type?.TensorType?.Shape?.Dim.LastOrDefault()?.DimValue);

    private (long Rows, long Depth) ExpertSize(int input) => input switch
    {
        Fc2 => (Hidden, Intermediate),
        _ => (input == Fc1 && IsFused ? 2 * Intermediate : Intermediate, Hidden),
    };

    private long[] Dims(int input, bool isSwapped)
    {
        (long rows, long depth) = ExpertSize(input);
        return isSwapped ? [Experts, depth, rows] : [Experts, rows, depth];
    }
}
