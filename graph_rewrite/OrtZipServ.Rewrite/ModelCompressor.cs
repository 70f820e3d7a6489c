using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.GenAI;
using OrtZipServ.Rewrite.Reading;
using OrtZipServ.Rewrite.Records;
using OrtZipServ.Rewrite.Selection;

namespace OrtZipServ.Rewrite;

/// <summary>Compresses the weights of ONNX models.</summary>
public static class ModelCompressor
{
    private const double MeasuringShare = 0.2;

    /// <summary>
    /// Writes a copy of a model in which weights are blobs, read by <c>ZipMatMul</c> and <c>ZipGather</c> nodes. Every
    /// blob is decoded and compared with its weight first. The output appears whole or not at all, and the input is
    /// never modified. Memory use does not depend on the size of the weights.
    /// </summary>
    /// <param name="input">An <c>.onnx</c> file, or a folder with one or more.</param>
    /// <param name="output">
    /// A name that ends in <c>.onnx</c>, for that file and a <c>.data</c> file beside it; or a folder, which also gets
    /// the input folder's other files, and the native library if it is a GenAI folder. A dry run may pass null.
    /// </param>
    /// <param name="options">Choices, or null for the defaults.</param>
    /// <param name="progress">Told of each step, on the calling thread.</param>
    /// <param name="cancellationToken">Stops the work, leaving no output.</param>
    /// <returns>Sizes, and what became of each tensor.</returns>
    /// <exception cref="ModelException">
    /// The input is unsound or has nothing to compress, or the output cannot be written.
    /// </exception>
    /// <exception cref="OperationCanceledException">The work was cancelled.</exception>
    public static CompressionReport Compress(
        string input,
        string? output,
        CompressOptions? options = null,
        IProgress<RewriteProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        options ??= new CompressOptions();
        ArgumentNullException.ThrowIfNull(input);
        if (!options.DryRun)
        {
            ArgumentNullException.ThrowIfNull(output);
        }

        return FileErrors.Explained(() =>
        {
            using var models = ModelSet.Open(input, options.Only);
            return Run(models, output, options, new WorkMeter(progress, cancellationToken));
        });
    }

    /// <summary>The same for models that are open, or were made in memory. Their graphs are used up.</summary>
    internal static CompressionReport Run(ModelSet models, string? output, CompressOptions options, WorkMeter meter)
    {
        if (models.Models.FirstOrDefault(file => RestoreRecord.IsCompressed(file.Model)) is { } compressed)
        {
            throw new ModelException(
                $"'{compressed.FullPath}' is already compressed. To compress it differently, "
                + "run 'ortzip restore' first.");
        }

        OutputPlace? place = output is null
            ? null
            : new OutputPlace(models, output, options.Overwrite || options.DryRun);
        string[] otherFiles = place is { IsFolder: false } ? [] : [.. models.OtherFiles];
        var genAI = new GenAICompression(
            models, place is { IsFolder: false } ? [] : models.Configs, options.Target, meter.Cancellation);
        ModelRewrite[] rewrites = Plan(models, options, genAI, meter);
        ModelRewrite[][] groups =
            [.. DataGroup.Of(models).Select(group => rewrites.Where(r => group.Models.Contains(r.File)).ToArray())];
        genAI.Narrow(groups.Where(group => group is not [{ ChangesModel: false }])
            .SelectMany(group => group.Select(rewrite => rewrite.File)));

        long inputBytes = models.ModelBytes;
        long outputBytes = inputBytes - groups.Sum(ModelRewrite.EstimateSaving);
        if (!options.DryRun)
        {
            meter.BeginPhase(models.TotalBytes, until: 1);
            using var draft = new OutputDraft(models, place!);
            outputBytes = WriteModels(rewrites, draft, inputBytes, meter);
            genAI.WriteTo(draft, (file, name) => rewrites.First(rewrite => rewrite.File == file).NameAfter(name));
            draft.CopyOtherFiles(otherFiles, meter);
            draft.Publish(meter.Cancellation);
        }

        meter.Finish();
        Dictionary<ModelRewrite, HashSet<object>> counted = groups
            .SelectMany(group => group.Zip(Enumerable.Repeat(new HashSet<object>(), group.Length))).ToDictionary();
        return new CompressionReport
        {
            InputBytes = inputBytes,
            OutputBytes = outputBytes,
            LibraryBytes = genAI.LibraryBytes,
            CopiedBytes = otherFiles.Sum(ModelSet.LengthOf),
            Warnings = [.. genAI.Warnings, .. place is { IsFolder: false } ? [] : models.LinkWarnings],
            DryRun = options.DryRun,
            NeedsCpuTarget = rewrites.Any(rewrite => rewrite.ComputesInBFloat16),
            Compressed = [.. rewrites.SelectMany(rewrite => rewrite.Report(counted[rewrite]))],
            LeftAlone = [.. rewrites.SelectMany(rewrite => rewrite.Selection.LeftAlone)],
        };
    }

    private static ModelRewrite[] Plan(
        ModelSet models, CompressOptions options, GenAICompression genAI, WorkMeter meter)
    {
        meter.BeginPhase(models.ModelBytes, until: MeasuringShare);
        var filter = new NameFilter(options);
        var none = NameFilter.None("is in a model that GenAI opens without custom operators");
        ModelRewrite[] rewrites =
        [
            .. models.Models.Select(file => new ModelRewrite(
                models.NameOf(file.FullPath), file, options, genAI.CanLoadLibrary(file) ? filter : none, meter)),
        ];
        filter.RequireAllMatched();
        return rewrites.Any(rewrite => rewrite.Selection.Weights.Count > 0)
            ? rewrites
            : throw NothingToCompress.Explain(
                models.FullPath, rewrites.SelectMany(rewrite => rewrite.Selection.LeftAlone));
    }

    private static long WriteModels(ModelRewrite[] rewrites, OutputDraft draft, long inputBytes, WorkMeter meter)
    {
        foreach (ModelRewrite rewrite in rewrites)
        {
            if (rewrite.ChangesModel || !draft.TryCopyModel(rewrite.File, meter))
            {
                draft.WriteModel(rewrite.File, rewrite.Alignment, writer => rewrite.WriteTo(writer, meter));
            }
        }

        // A model that was made in memory has no original that could be used instead.
        return draft.ModelBytes <= inputBytes || !rewrites[0].File.IsStored
            ? draft.ModelBytes
            : throw new ModelException(
                $"Nothing is gained: the output would take {draft.ModelBytes} bytes, and the input takes {inputBytes}. "
                + "Use the model as it is.");
    }
}
