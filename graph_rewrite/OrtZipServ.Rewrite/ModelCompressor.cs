using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.GenAI;
using OrtZipServ.Rewrite.Onnx;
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

        return FileErrors.Explained(() => Run(input, output, options, new WorkMeter(progress, cancellationToken)));
    }

    private static CompressionReport Run(string input, string? output, CompressOptions options, WorkMeter meter)
    {
        using var models = ModelSet.Open(input);
        if (models.Models.FirstOrDefault(file => RestoreRecord.IsCompressed(file.Model)) is { } compressed)
        {
            throw new ModelException(
                $"'{compressed.FullPath}' is already compressed. To compress it differently, "
                + "run 'ortzip restore' first.");
        }

        OutputPlace? place = output is null
            ? null
            : new OutputPlace(models, output, options.Overwrite || options.DryRun);
        GenAIConfig[] configs = place is { IsFolder: false } ? [] : [.. GenAIConfig.Among(models.OtherFiles)];
        NativeLibraryFile? library = configs.Length > 0 ? NativeLibraryFile.Find(runtime: null) : null;
        ModelRewrite[] rewrites = Plan(models, options, meter);
        ModelRewrite[] changed = [.. rewrites.Where(rewrite => rewrite.ChangesModel)];
        configs = [.. configs.Where(config => changed.Any(r => RealPath.Contains(config.Folder, r.File.FullPath)))];

        long inputBytes = models.ModelBytes;
        long outputBytes = inputBytes - changed.Sum(rewrite => rewrite.EstimatedSaving);
        if (!options.DryRun)
        {
            meter.BeginPhase(models.TotalBytes, until: 1);
            using var draft = new OutputDraft(models, place!);
            outputBytes = WriteModels(rewrites, draft, inputBytes, meter);
            foreach (GenAIConfig config in configs)
            {
                if (options.Target == CompressionTarget.Cpu)
                {
                    config.UseCpuProvider();
                }

                GenAIFolder.Install(library!, config, draft.PathFor(config.FullPath));
            }

            draft.CopyOtherFiles(models.OtherFiles, meter);
            draft.Publish(meter.Cancellation);
        }

        meter.Finish();
        return new CompressionReport
        {
            InputBytes = inputBytes,
            OutputBytes = outputBytes,
            LibraryBytes = configs.Sum(_ => new FileInfo(library!.FullPath).Length),
            DryRun = options.DryRun,
            NeedsCpuTarget = rewrites.Any(rewrite => rewrite.ComputesInBFloat16),
            Compressed = [.. rewrites.SelectMany(rewrite => rewrite.Report())],
            LeftAlone = [.. rewrites.SelectMany(rewrite => rewrite.Selection.LeftAlone)],
        };
    }

    private static ModelRewrite[] Plan(ModelSet models, CompressOptions options, WorkMeter meter)
    {
        meter.BeginPhase(models.ModelBytes, until: MeasuringShare);
        var filter = new NameFilter(options);
        ModelRewrite[] rewrites =
        [
            .. models.Models.Select(
                file => new ModelRewrite(models.NameOf(file.FullPath), file, options, filter, meter)),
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

        return draft.ModelBytes <= inputBytes
            ? draft.ModelBytes
            : throw new ModelException(
                $"Nothing is gained: the output would take {draft.ModelBytes} bytes, and the input takes {inputBytes}. "
                + "Use the model as it is.");
    }
}
