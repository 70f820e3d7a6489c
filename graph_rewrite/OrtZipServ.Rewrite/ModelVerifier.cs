using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.GenAI;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;
using OrtZipServ.Rewrite.Records;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Rewrite;

/// <summary>Proves that a compressed model is intact and lossless. It writes nothing.</summary>
public static class ModelVerifier
{
    /// <summary>
    /// Validates every blob, and checks the graph and every tensor against the model's own checksums.
    /// </summary>
    /// <param name="compressed">A compressed <c>.onnx</c> file, or a folder with one or more.</param>
    /// <param name="progress">Told of each step, on the calling thread.</param>
    /// <param name="cancellationToken">Stops the work.</param>
    /// <returns>What was checked, and any damage.</returns>
    /// <exception cref="ModelException">The model cannot be read, or is not compressed.</exception>
    /// <exception cref="OperationCanceledException">The work was cancelled.</exception>
    public static VerificationReport VerifyChecksums(
        string compressed, IProgress<RewriteProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(compressed);
        return FileErrors.Explained(() =>
        {
            using var models = ModelSet.Open(compressed);
            ModelPair[] pairs =
            [
                .. models.Models.Where(file => RestoreRecord.IsCompressed(file.Model))
                    .Select(file => new ModelPair(models.NameOf(file.FullPath), Original: null, file)),
            ];
            if (pairs.Length == 0)
            {
                throw new ModelException(
                    $"'{models.FullPath}' is not compressed, so it has no checksums. Give a compressed model.");
            }

            return Check(models, pairs, compares: false, models.ModelBytes, new WorkMeter(progress, cancellationToken));
        });
    }

    /// <summary>
    /// Does what <see cref="VerifyChecksums"/> does, then decodes every blob and compares every tensor with the
    /// original's bit for bit, and the graph that a restore would give with the original's.
    /// </summary>
    /// <param name="original">The <c>.onnx</c> file or folder that was compressed.</param>
    /// <param name="compressed">The compressed model, or one restored from it. Folders are paired by file name.</param>
    /// <param name="progress">Told of each step, on the calling thread.</param>
    /// <param name="cancellationToken">Stops the work.</param>
    /// <returns>What was compared, and every difference.</returns>
    /// <exception cref="ModelException">A model cannot be read, or the original is itself compressed.</exception>
    /// <exception cref="OperationCanceledException">The work was cancelled.</exception>
    public static VerificationReport Verify(
        string original,
        string compressed,
        IProgress<RewriteProgress>? progress = null,
        CancellationToken cancellationToken = default) =>
        Verify(original, compressed, only: [], progress, cancellationToken);

    /// <summary>The same, for the models that <paramref name="only"/> names in the original's folder, if any.</summary>
    internal static VerificationReport Verify(
        string original,
        string compressed,
        IReadOnlyList<string> only,
        IProgress<RewriteProgress>? progress,
        CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(original);
        ArgumentNullException.ThrowIfNull(compressed);
        return FileErrors.Explained(() =>
        {
            using var originals = ModelSet.Open(original, only);
            using var models = ModelSet.Open(compressed);
            if (originals.Models.Any(file => RestoreRecord.IsCompressed(file.Model)))
            {
                throw new ModelException(
                    $"'{originals.FullPath}' is compressed. Give the original first, then the compressed model.");
            }

            return Compare(originals, models, new WorkMeter(progress, cancellationToken));
        });
    }

    /// <summary>The same, for models that are open or were made in memory. Their graphs are used up.</summary>
    internal static VerificationReport Compare(ModelSet originals, ModelSet models, WorkMeter meter) => Check(
        models, ModelPair.Match(originals, models), compares: true, models.ModelBytes + originals.ModelBytes, meter);

    private static VerificationReport Check(
        ModelSet models, ModelPair[] pairs, bool compares, long bytes, WorkMeter meter)
    {
        var report = new VerificationReport();
        GenAIVerification.Check(models, report, meter.Cancellation);
        meter.BeginPhase(bytes, until: 1);
        foreach ((string name, ModelFile? original, ModelFile? file) in pairs)
        {
            if (file is null || (compares && original is null))
            {
                report.Found.Add(new(name, null, file is null ? "the file is missing" : "it has no original"));
                continue;
            }

            try
            {
                foreach ((string? tensor, string problem) in Differences(original?.Model, file.Model, report, meter))
                {
                    report.Found.Add(new Difference(name, tensor, problem));
                }
            }
            catch (InvalidDataException exception)
            {
                report.Found.Add(new Difference(name, null, exception.Message));
            }
        }

        meter.Finish();
        return report;
    }

    private static IEnumerable<(string? Tensor, string Problem)> Differences(
        ModelProto? original, ModelProto model, VerificationReport report, WorkMeter meter)
    {
        report.Lossy |= model.Metadata(RestoreRecord.LossyKey) is not null;
        CompressedModel? compressed = RestoreRecord.IsCompressed(model) ? new CompressedModel(model) : null;
        report.Blobs += compressed?.BlobCount ?? 0;
        bool widened = compressed?.IsWidened ?? CpuTarget.CouldHaveMade(original!, model);
        report.Widened |= widened;
        (string?, string)[] damage = [.. compressed?.FindDamage(meter) ?? []];
        if (original is null || damage.Length > 0)
        {
            report.Tensors += compressed!.TensorCount;
            return damage;
        }

        if (widened)
        {
            CpuTarget.Apply(original);
        }

        report.Tensors += original.AllTensors().Count();
        return ModelComparison.Differences(original, model, compressed?.Undo() ?? [], meter);
    }
}
