using OrtZipServ.Format;
using OrtZipServ.Rewrite.Graphs;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary><c>MatMul(X, W)</c> becomes <c>ZipMatMul(X, blob)</c>, with a following bias where there is one.</summary>
internal sealed class MatMulPattern : IConsumerPattern
{
    public Consumer? Match(WeightView weight, ValueUse use, GraphIndex index)
    {
        if (!use.Node.Is("MatMul") || use.Input != 1 || index.OutputOf(use) is not { } product)
        {
            return null;
        }

        MatrixLayout layout = weight.LayoutWhenSeenAs(Orientation.DepthByRows);
        return new Consumer(weight, use, layout, builder =>
        {
            if (BiasAddPattern.Match(product, weight.Type, layout.Rows, index) is var (add, bias))
            {
                builder.ZipMatMul(use.Node.Input[0], bias);
                builder.Remove(product);
                builder.TakePlaceOf(add);
            }
            else
            {
                builder.ZipMatMul(use.Node.Input[0], bias: null);
                builder.TakePlaceOf(use.Node);
            }
        });
    }
}
