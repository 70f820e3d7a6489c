using OrtZipServ.Format;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;

namespace OrtZipServ.Rewrite.Selection;

/// <summary>The values to encode, and the largest change that rounding made to them, if any.</summary>
internal readonly record struct Measurement(IByteSource Source, ExponentStatistics Statistics, double? RoundingError);

/// <summary>A tensor on its way through selection.</summary>
internal sealed class Candidate(GraphValue value)
{
    private const string Incomplete = "holds the experts of an MoE node whose other weights are left alone";

    public GraphValue Value => value;

    public TensorProto Tensor => value.Tensor!;

    /// <summary>What reads it; null for a type that no blob holds.</summary>
    public WeightTrace? Trace { get; set; }

    public Measurement Measured { get; set; }

    /// <summary>Why it is left alone, or null.</summary>
    public (SkipReason Reason, string Detail)? Refusal { get; set; }

    /// <summary>
    /// A node with several weights reads them all as blobs or none. So this refuses the others with the one that was
    /// refused, and then those of any other node that shares them.
    /// </summary>
    public static void RefuseIncompleteNodes(IReadOnlyList<Candidate> candidates)
    {
        (Candidate Owner, Consumer Consumer)[][] nodes =
        [
            .. candidates.SelectMany(owner => owner.Trace?.Consumers ?? [], (owner, consumer) => (owner, consumer))
                .Where(entry => entry.consumer.NodeWeights > 1)
                .GroupBy(entry => entry.consumer.Use.Node, ReferenceEqualityComparer.Instance)
                .Select(node => node.ToArray()),
        ];
        for (bool changed = true; changed;)
        {
            changed = false;
            foreach ((Candidate Owner, Consumer Consumer)[] node in nodes)
            {
                SkipReason? reason = node.Min(entry => entry.Owner.Refusal?.Reason)
                    ?? (node.Length < node[0].Consumer.NodeWeights ? SkipReason.UnsupportedUse : null);
                foreach ((Candidate owner, _) in node.Where(entry => reason is not null && entry.Owner.Refusal is null))
                {
                    owner.Refusal = (reason!.Value, Incomplete);
                    changed = true;
                }
            }
        }
    }
}
