using OrtZipServ.Checkpoints;
using OrtZipServ.Generation;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Measuring;

/// <summary>What every measurement needs: session settings, a scratch folder, progress and cancellation.</summary>
internal sealed class Workbench(SessionSettings settings, Action<string, double> report, CancellationToken cancellation)
    : IDisposable
{
    private readonly DirectoryInfo _scratch = Directory.CreateTempSubdirectory("ortzip-");

    public SessionSettings Settings => settings;

    public CancellationToken Cancellation => cancellation;

    /// <summary>The type in which ONNX Runtime runs BF16-valued weights on the device.</summary>
    public ElementType DenseType => settings.Device == Device.Cuda ? ElementType.Bfloat16 : ElementType.Float;

    /// <summary>The path of <paramref name="name"/> in the scratch folder.</summary>
    public string this[string name] => Path.Combine(_scratch.FullName, name);

    /// <summary>Shows progress, and throws if the user has interrupted.</summary>
    public void Report(string step, double fraction)
    {
        cancellation.ThrowIfCancellationRequested();
        report(step, fraction);
    }

    /// <summary>Compresses a model as <c>ortzip compress</c> does for the device.</summary>
    public CompressionReport Compress(string input, string output, Action<double> onProgress)
    {
        CompressOptions options = settings.Device == Device.Cpu ? new() { Target = CompressionTarget.Cpu } : new();
        return ModelCompressor.Compress(
            input, output, options, new StepProgress((_, done) => onProgress(done)), cancellation);
    }

    /// <summary>Does the same for a checkpoint.</summary>
    public void Compress(string checkpoint, CheckpointOptions options, string output) => CheckpointCompressor.Compress(
        checkpoint,
        output,
        options.With(settings.Device == Device.Cuda ? CheckpointTarget.Cuda : CheckpointTarget.Cpu),
        progress: new StepProgress(Report),
        cancellationToken: cancellation);

    public void Restore(string input, string output) => ModelRestorer.Restore(
        input, output, progress: new StepProgress(Report), cancellationToken: cancellation);

    /// <summary>Empties the scratch folder.</summary>
    public void Clear() => Array.ForEach(_scratch.GetDirectories(), folder => folder.Delete(recursive: true));

    public void Dispose() => _scratch.Delete(recursive: true);
}
