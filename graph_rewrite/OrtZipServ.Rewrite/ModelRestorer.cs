using OrtZipServ.Format;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.GenAI;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;
using OrtZipServ.Rewrite.Records;

namespace OrtZipServ.Rewrite;

/// <summary>Turns compressed models back into standard ONNX.</summary>
public static class ModelRestorer
{
    /// <summary>
    /// Writes the model with the original's nodes, names, types and tensor bytes; after
    /// <see cref="CompressionTarget.Cpu"/>, with the widened graph's. Every checksum is checked first. The output
    /// appears whole or not at all.
    /// </summary>
    /// <param name="input">A compressed <c>.onnx</c> file, or a folder with one or more.</param>
    /// <param name="output">
    /// A name that ends in <c>.onnx</c>, or a folder, as for <see cref="ModelCompressor.Compress"/>.
    /// </param>
    /// <param name="options">Choices, or null for the defaults.</param>
    /// <param name="progress">Told of each step, on the calling thread.</param>
    /// <param name="cancellationToken">Stops the work, leaving no output.</param>
    /// <returns>Sizes and counts.</returns>
    /// <exception cref="ModelException">
    /// The input is damaged or not compressed, or the output cannot be written.
    /// </exception>
    /// <exception cref="OperationCanceledException">The work was cancelled.</exception>
    public static RestoreReport Restore(
        string input,
        string output,
        RestoreOptions? options = null,
        IProgress<RewriteProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(input);
        ArgumentNullException.ThrowIfNull(output);
        return FileErrors.Explained(
            () => Run(input, output, options?.Overwrite ?? false, new WorkMeter(progress, cancellationToken)));
    }

    private static RestoreReport Run(string input, string output, bool overwrite, WorkMeter meter)
    {
        using var models = ModelSet.Open(input);
        if (!models.Models.Any(file => RestoreRecord.IsCompressed(file.Model)))
        {
            throw new ModelException(
                $"'{models.FullPath}' is not compressed, so there is nothing to restore. Use it as it is.");
        }

        using var draft = new OutputDraft(models, new OutputPlace(models, output, overwrite));
        GenAIConfig[] configs = draft.TakesOtherFiles ? [.. GenAIConfig.Among(models.OtherFiles)] : [];
        long inputBytes = models.ModelBytes;

        // Each model's bytes are gone through twice: to check them, and to decode or copy them.
        meter.BeginPhase(models.TotalBytes + inputBytes, until: 1);
        List<(int Tensors, bool Widened)> restored = [];
        foreach (ModelFile file in models.Models)
        {
            bool isCompressed = RestoreRecord.IsCompressed(file.Model);
            if (isCompressed || !draft.TryCopyModel(file, meter))
            {
                draft.WriteModel(file, ModelWriter.PageAlignment, writer =>
                {
                    restored.Add(isCompressed ? Decode(file, writer, meter) : default);
                    writer.Finish(file.Model, meter);
                });
            }
        }

        foreach (GenAIConfig config in configs)
        {
            config.RemoveLibrary();
            SharedInitializers.Update(config, models, draft, WeightName);
            config.Save(draft.PathFor(config.FullPath));
        }

        draft.CopyOtherFiles(models.OtherFiles.Where(file => !NativeLibraryFile.IsLibrary(file)), meter);
        draft.Publish(meter.Cancellation);
        meter.Finish();
        return new RestoreReport
        {
            Warnings = draft.TakesOtherFiles ? [.. models.LinkWarnings] : [],
            InputBytes = inputBytes,
            OutputBytes = draft.ModelBytes,
            RestoredTensors = restored.Sum(model => model.Tensors),
            Widened = restored.Any(model => model.Widened),
            Lossy = models.Models.Any(file => file.Model.Metadata(RestoreRecord.LossyKey) is not null),
        };
    }

    /// <summary>The name of the weight that a blob was made from, or any other initializer's own.</summary>
    private static string WeightName(ModelFile restored, string name) =>
        name.LastIndexOf(ModelRewrite.BlobSuffix, StringComparison.Ordinal) is >= 0 and int end
        && restored.Model.Graph.Initializer.All(tensor => tensor.Name != name) ? name[..end] : name;

    private static (int Tensors, bool Widened) Decode(ModelFile file, ModelWriter writer, WorkMeter meter)
    {
        try
        {
            var compressed = new CompressedModel(file.Model);
            if (compressed.FindDamage(meter).FirstOrDefault() is (string damaged, string problem))
            {
                throw new InvalidDataException($"'{damaged}' {problem}");
            }

            Dictionary<TensorProto, IByteSource> blobs = compressed.Undo();
            foreach ((string name, TensorProto tensor) in file.Model.NamedTensors())
            {
                if (blobs.TryGetValue(tensor, out IByteSource? blob))
                {
                    meter.Step($"Decoding {name}", blob.Length);
                    object key = (nameof(Decode), blob);
                    tensor.Source = writer.Find(key) ?? writer.Append(key, blob, sink =>
                        BlobDecoder.Decode(blob, sink, meter.Cancellation).Layout.SourceBytes);
                }
            }

            return (blobs.Count, compressed.IsWidened);
        }
        catch (InvalidDataException exception)
        {
            throw new ModelException(
                $"'{file.FullPath}' cannot be restored: {exception.Message}. "
                + "Get an intact copy of the compressed model.",
                exception);
        }
    }
}

/// <summary>Choices for <see cref="ModelRestorer.Restore"/>.</summary>
public sealed class RestoreOptions
{
    /// <summary>Whether an existing output may be replaced. It stays intact until the new one is complete.</summary>
    public bool Overwrite { get; init; }
}

/// <summary>What <see cref="ModelRestorer.Restore"/> did.</summary>
public sealed class RestoreReport
{
    internal RestoreReport()
    {
    }

    /// <summary>The size of the input's <c>.onnx</c> files and their data files.</summary>
    public long InputBytes { get; internal init; }

    /// <summary>The size of the output's <c>.onnx</c> files and their data files.</summary>
    public long OutputBytes { get; internal init; }

    /// <summary>How many tensors were decoded from blobs.</summary>
    public int RestoredTensors { get; internal init; }

    /// <summary>Whether the output is the graph that <see cref="CompressionTarget.Cpu"/> made, in FP32.</summary>
    public bool Widened { get; internal init; }

    /// <summary>Whether the weights were rounded before compression, and come back rounded.</summary>
    public bool Lossy { get; internal init; }

    /// <summary>What may keep the output from working as the input did, each with its cure.</summary>
    public IReadOnlyList<string> Warnings { get; internal init; } = [];
}
