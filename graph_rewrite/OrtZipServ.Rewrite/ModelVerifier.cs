using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;
using OrtZipServ.Rewrite.Records;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Rewrite;

/// <summary>Proves that a compressed model is intact and lossless. It writes nothing.</summary>
public static class ModelVerifier
{
    /// <summary>Validates every blob, and checks the graph and every tensor against the model's own checksums.</summary>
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
            ModelFile[] files = [.. models.Models.Where(file => RestoreRecord.IsCompressed(file.Model))];
            if (files.Length == 0)
            {
                throw new ModelException($"'{models.FullPath}' is not compressed, so it has no checksums. Give a compressed model.");
            }

            return Check(models, [.. files.Select(file => (default(ModelFile), file))], models.ModelBytes, new WorkMeter(progress, cancellationToken));
        });
    }

    /// <summary>
    /// Does what <see cref="VerifyChecksums"/> does, then decodes every blob and compares every tensor with the original's
    /// bit for bit, and the graph that a restore would give with the original's.
    /// </summary>
    /// <param name="original">The <c>.onnx</c> file or folder that was compressed.</param>
    /// <param name="compressed">The compressed model, or one restored from it. Folders are paired by file name.</param>
    /// <param name="progress">Told of each step, on the calling thread.</param>
    /// <param name="cancellationToken">Stops the work.</param>
    /// <returns>What was compared, and every difference.</returns>
    /// <exception cref="ModelException">A model cannot be read, or the original is itself compressed.</exception>
    /// <exception cref="OperationCanceledException">The work was cancelled.</exception>
    public static VerificationReport Verify(
        string original, string compressed, IProgress<RewriteProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(original);
        ArgumentNullException.ThrowIfNull(compressed);
        return FileErrors.Explained(() =>
        {
            using var originals = ModelSet.Open(original);
            using var models = ModelSet.Open(compressed);
            if (originals.Models.Any(file => RestoreRecord.IsCompressed(file.Model)))
            {
                throw new ModelException($"'{originals.FullPath}' is compressed. Give the original first, then the compressed model.");
            }

            (ModelFile? Original, ModelFile? Compressed)[] pairs = Pair(originals, models);
            VerificationReport report = Check(
                models,
                [.. pairs.Where(pair => pair is (not null, not null)).Select(pair => (pair.Original, pair.Compressed!))],
                models.ModelBytes + originals.ModelBytes,
                new WorkMeter(progress, cancellationToken));
            report.Found.AddRange(pairs.Where(pair => pair.Original is null || pair.Compressed is null).Select(pair => pair.Original is null
                ? new Difference(models.NameOf(pair.Compressed!.FullPath), null, "the original has no such file")
                : new Difference(originals.NameOf(pair.Original.FullPath), null, "the file is missing")));
            return report;
        });
    }

    /// <summary>Pairs files by their names, or with each other when there is one on each side.</summary>
    internal static (ModelFile? Original, ModelFile? Compressed)[] Pair(ModelSet originals, ModelSet models)
    {
        if (originals.Models is [var original] && models.Models is [var model])
        {
            return [(original, model)];
        }

        Dictionary<string, ModelFile> left = originals.Models.ToDictionary(file => originals.NameOf(file.FullPath));
        Dictionary<string, ModelFile> right = models.Models.ToDictionary(file => models.NameOf(file.FullPath));
        IEnumerable<string> names = !models.IsFolder ? right.Keys : !originals.IsFolder ? left.Keys : left.Keys.Union(right.Keys);
        return [.. names.Select(name => (left.GetValueOrDefault(name), right.GetValueOrDefault(name)))];
    }

    private static VerificationReport Check(ModelSet models, (ModelFile? Original, ModelFile Compressed)[] pairs, long bytes, WorkMeter meter)
    {
        var report = new VerificationReport();
        meter.BeginPhase(bytes, until: 1);
        foreach ((ModelFile? original, ModelFile file) in pairs)
        {
            string name = models.NameOf(file.FullPath);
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
        report.Widened |= compressed?.IsWidened ?? false;
        (string?, string)[] damage = [.. compressed?.FindDamage(meter) ?? []];
        if (original is null || damage.Length > 0)
        {
            report.Tensors += compressed!.TensorCount;
            return damage;
        }

        if (compressed is { IsWidened: true })
        {
            CpuTarget.Apply(original);
        }

        report.Tensors += original.AllTensors().Count();
        return ModelComparison.Differences(original, model, compressed?.Undo() ?? [], meter);
    }
}
