using OrtZipServ.Rewrite.Reading;
using OrtZipServ.Rewrite.Records;

namespace OrtZipServ.Rewrite.Inspection;

/// <summary>What <c>inspect</c> found. Its properties are the fields of <c>--json</c>.</summary>
internal sealed record InspectionReport(
    string Path, bool Compressed, InspectionTotal Total, KvCacheGain? KvCache, IReadOnlyList<InspectedTensor> Tensors)
{
    public static InspectionReport Of(ModelSet models, HeadsOf configured, WorkMeter meter)
    {
        bool compressed = models.Models.Any(file => RestoreRecord.IsCompressed(file.Model));
        meter.BeginPhase(models.ModelBytes, until: 1);
        InspectedTensor[] tensors =
            [.. models.Models.SelectMany(
                file => new FileInspector(models.NameOf(file.FullPath), file.Model, meter).Inspect())];
        var cache = KvCacheGain.Of(models, tensors, configured);
        return new(models.FullPath, compressed, new InspectionTotal(tensors), cache, tensors);
    }
}
