using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>An Add of a constant vector that is a product's only reader, which ZipMatMul can do itself.</summary>
internal static class BiasAddPattern
{
    public static (NodeProto Add, string Bias)? Match(GraphValue product, ElementType type, int rows, GraphIndex index)
    {
        // In a 16-bit type the two nodes round twice and ZipMatMul once, so the results would differ.
        if (type != ElementType.Float || product.IsOutput || product.Uses is not [var use])
        {
            return null;
        }

        bool isAdd = use.Node.Is("Add") && use.Node.Input.Count == 2 && index.OutputOf(use) is not null;
        return isAdd && ReferenceEquals(use.Graph, product.Graph)
            && use.Node.Input[1 - use.Input] is var bias && IsBias(index.Find(use.Graph, bias), rows)
                ? (use.Node, bias)
                : null;
    }

    public static bool IsBias(GraphValue? value, int rows) => value?.Constant?.Dims is [var length] && length == rows;
}
