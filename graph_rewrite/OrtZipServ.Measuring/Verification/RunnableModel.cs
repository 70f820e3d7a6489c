using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;
using OrtZipServ.Rewrite.Reading;
using OrtZipServ.Rewrite.Records;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Measuring.Verification;

/// <summary>
/// A model that the CPU provider loads: the file itself, or a temporary copy in FP32.
/// </summary>
internal sealed class RunnableModel : IDisposable
{
    private readonly DirectoryInfo? _folder;

    public RunnableModel(ModelFile file, bool widen, CancellationToken cancellation)
    {
        Name = FullPath = file.FullPath;
        if (!widen && file.IsStored)
        {
            return;
        }

        _folder = Directory.CreateTempSubdirectory("ortzip-");
        FullPath = Path.Join(_folder.FullName, "widened.onnx");
        try
        {
            using var writer = new ModelWriter(FullPath, ModelWriter.PageAlignment);
            CpuTarget.Apply(file.Model);
            writer.Finish(file.Model, new WorkMeter(progress: null, cancellation));
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public string Name { get; }

    public string FullPath { get; }

    /// <summary>Whether the compressed model computes in BF16, or in FP16 with a fusion that only CUDA has.</summary>
    public static bool NeedsWidening(ModelFile compressed) =>
        compressed.Model.AllGraphs().SelectMany(graph => graph.ValueInfo.Concat(graph.Output))
            .Any(value => value.Type?.TensorType?.ElemType == ElementType.Bfloat16)
        || compressed.Model.AllNodes().Any(QueryKeyNormPattern.IsFused);

    /// <summary>Whether the compressed model was widened, or will be for the run.</summary>
    public static bool OriginalNeedsWidening(ModelFile original, ModelFile compressed) => NeedsWidening(compressed)
        || (RestoreRecord.IsCompressed(compressed.Model)
            ? RestoreRecord.Load(compressed.Model).Widened
            : CpuTarget.CouldHaveMade(original.Model, compressed.Model));

    public void Dispose() => _folder?.Delete(recursive: true);
}
