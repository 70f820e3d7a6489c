using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Checkpoints;

/// <summary>Makes compressed ONNX Runtime GenAI models of Hugging Face checkpoints.</summary>
public static class CheckpointCompressor
{
    /// <summary>
    /// Builds the checkpoint's text model and compresses it as <see cref="ModelCompressor.Compress"/> does. Nothing
    /// uncompressed is written, and memory use does not depend on the size of the weights.
    /// </summary>
    /// <param name="checkpoint">
    /// A folder with <c>config.json</c> and safetensors; its <c>config.json</c>, index or <c>.safetensors</c> file; or,
    /// if there is no such path, an <c>OWNER/NAME</c> to download into the Hugging Face cache.
    /// </param>
    /// <param name="output">
    /// A folder, for the model with its tokenizer, settings and native library; or a name that ends in <c>.onnx</c>,
    /// for the model alone. A dry run may pass null.
    /// </param>
    /// <param name="options">The graph to make, or null for the defaults.</param>
    /// <param name="compression">How to compress it, or null for the defaults.</param>
    /// <param name="progress">Told of each step. A download has its own run of fractions, before the rest.</param>
    /// <param name="cancellationToken">Stops the work, leaving no output. A download resumes the next time.</param>
    /// <returns>Sizes, and what became of each tensor.</returns>
    /// <exception cref="ModelException">
    /// The checkpoint cannot be had, is unsound or needs what is not implemented, or the output cannot be written.
    /// </exception>
    /// <exception cref="OperationCanceledException">The work was cancelled.</exception>
    public static CompressionReport Compress(
        string checkpoint,
        string? output,
        CheckpointOptions? options = null,
        CompressOptions? compression = null,
        IProgress<RewriteProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        (options, compression) = (options ?? new CheckpointOptions(), compression ?? new CompressOptions());
        ArgumentNullException.ThrowIfNull(checkpoint);
        if (!compression.DryRun)
        {
            ArgumentNullException.ThrowIfNull(output);
        }

        if (compression.Only.Count > 0
            || (compression.Target == CompressionTarget.Cpu && options.Target != CheckpointTarget.Cpu))
        {
            throw new ArgumentException(
                "Only and Target are for ONNX models. A checkpoint's target is in its own options.",
                nameof(compression));
        }

        return Checkpoint.Explained(() =>
        {
            (string, bool)? destination = compression.DryRun ? null : (output!, compression.Overwrite);
            using var source = Checkpoint.Open(checkpoint, options, progress, cancellationToken, destination);
            GraphOptions graph = source.Choose(options);
            using ModelSet models = source.Build(graph);
            CompressionReport report =
                ModelCompressor.Run(models, output, compression, new WorkMeter(progress, cancellationToken));
            report.Notes = [.. source.Notes(graph)];
            return report;
        });
    }

    /// <summary>
    /// Does what <see cref="ModelVerifier"/> does, with the checkpoint as the original: every weight is compared bit
    /// for bit, and the graph with the one that the checkpoint's configuration gives.
    /// </summary>
    /// <param name="checkpoint">What was compressed, in any of the forms that <see cref="Compress"/> takes.</param>
    /// <param name="compressed">The compressed model, or one restored from it.</param>
    /// <param name="options">Only the revision counts: the model records the other choices.</param>
    /// <param name="progress">Told of each step.</param>
    /// <param name="cancellationToken">Stops the work.</param>
    /// <returns>What was compared, and every difference.</returns>
    /// <exception cref="ModelException">Either cannot be read, or the model was not made from a checkpoint.</exception>
    /// <exception cref="OperationCanceledException">The work was cancelled.</exception>
    public static VerificationReport Verify(
        string checkpoint,
        string compressed,
        CheckpointOptions? options = null,
        IProgress<RewriteProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(checkpoint);
        ArgumentNullException.ThrowIfNull(compressed);
        return Checkpoint.Explained(() =>
        {
            using var models = ModelSet.Open(compressed);
            using ModelSet originals = Checkpoint.OpenModels(
                checkpoint, options ?? new CheckpointOptions(), GraphOptions.Of(models), progress, cancellationToken);
            return ModelVerifier.Compare(originals, models, new WorkMeter(progress, cancellationToken));
        });
    }
}
