using OrtZipServ.Format;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>
/// <c>Gemm(A, W, C)</c>, which is <c>alpha * A * W + beta * C</c>, becomes ZipMatMul. What that cannot do itself
/// becomes standard nodes around it, so that no weight is ever scaled.
/// </summary>
internal sealed class GemmPattern : IConsumerPattern
{
    public Consumer? Match(WeightView weight, ValueUse use, GraphIndex index)
    {
        NodeProto gemm = use.Node;
        (float alpha, float beta) = (gemm.Float("alpha", 1), gemm.Float("beta", 1));
        if (!gemm.Is("Gemm") || use.Input != 1 || index.OutputOf(use) is null)
        {
            return null;
        }

        MatrixLayout layout = weight.LayoutWhenSeenAs(
            gemm.Int("transB", 0) != 0 ? Orientation.RowsByDepth : Orientation.DepthByRows);
        return new Consumer(weight, use, layout, builder =>
        {
            NodeSequence nodes = builder.Nodes;
            string input = gemm.Int("transA", 0) != 0 ? nodes.Add("Transpose", [gemm.Input[0]]) : gemm.Input[0];
            string? addend = gemm.OptionalInput(2) is { Length: > 0 } name && beta != 0
                ? Scale(nodes, name, beta, weight.Type)
                : null;
            bool isBias =
                alpha == 1 && BiasAddPattern.IsBias(index.Find(use.Graph, gemm.OptionalInput(2)), layout.Rows);
            string product = builder.ZipMatMul(input, isBias ? addend : null, rank: 2);
            string scaled = Scale(nodes, product, alpha, weight.Type);
            if (addend is not null && !isBias)
            {
                nodes.Add("Add", [scaled, addend]);
            }

            builder.TakePlaceOf(gemm);
        });
    }

    // A factor is a float32 whatever the type, so a 16-bit value is scaled as a float32.
    private static string Scale(NodeSequence nodes, string value, float factor, ElementType type)
    {
        if (factor == 1)
        {
            return value;
        }

        string Cast(string from, ElementType to) =>
            type == ElementType.Float ? from : nodes.Add("Cast", [from], AttributeProto.Of("to", (long)to));

        string constant = nodes.Constant(new TensorProto { DataType = ElementType.Float, FloatData = { factor } });
        return Cast(nodes.Add("Mul", [Cast(value, ElementType.Float), constant]), type);
    }
}
