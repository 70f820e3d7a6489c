using System.Globalization;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>
/// The choices that shape a decoder's graph. The model records them, so that the same graph can be built again to
/// verify it.
/// </summary>
/// <param name="Type">What the graph computes in: FP32 for the CPU, BF16 for CUDA.</param>
/// <param name="Context">The number of positions.</param>
/// <param name="AllLogits">Whether every position gets logits, and not only each row's last.</param>
internal sealed record GraphOptions(ElementType Type, int Context, bool AllLogits = false)
{
    private const string Key = "ortzipserv.checkpoint";

    // Verifying needs the very graph that was compressed. A builder that changes its graph must count this up, and go
    // on making the earlier one on request.
    private const string Version = "1";

    /// <summary>The options that a model made from a checkpoint records.</summary>
    /// <exception cref="ModelException">It records none that we know.</exception>
    public static GraphOptions Of(ModelSet models) =>
        models.Models is [var file] && file.Model.Metadata(Key)?.Split(' ') is [Version, var type, var size, var logits]
        && int.TryParse(size, NumberStyles.None, CultureInfo.InvariantCulture, out int context)
            ? new GraphOptions(type == "float32" ? ElementType.Float : ElementType.Bfloat16, context, logits == "all")
            : throw new ModelException(
                $"'{models.FullPath}' was not made from a checkpoint, or was made by a later release. Give the ONNX "
                + "model that it was made from as the original, or update ortzip.");

    public void RecordIn(ModelProto model) => model.SetMetadata(
        Key,
        string.Create(
            CultureInfo.InvariantCulture, $"{Version} {Type.Label()} {Context} {(AllLogits ? "all" : "last")}"));
}
