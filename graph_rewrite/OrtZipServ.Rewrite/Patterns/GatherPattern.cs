using OrtZipServ.Format;
using OrtZipServ.Rewrite.Graphs;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>An embedding look-up, <c>Gather(W, indices)</c> on the first axis, becomes ZipGather.</summary>
internal sealed class GatherPattern : IConsumerPattern
{
    public Consumer? Match(WeightView weight, ValueUse use, GraphIndex index)
    {
        bool picksRows = use.Node.Is("Gather") && use.Node.Input.Count == 2 && use.Node.Int("axis", 0) is 0 or -2;
        if (!picksRows || use.Input != 0 || index.OutputOf(use) is null)
        {
            return null;
        }

        return new Consumer(weight, use, weight.LayoutWhenSeenAs(Orientation.RowsByDepth), builder =>
        {
            builder.ZipGather(use.Node.Input[1]);
            builder.TakePlaceOf(use.Node);
        });
    }
}
