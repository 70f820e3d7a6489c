using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Checkpoints;
using OrtZipServ.Generation;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Measuring.Models;

/// <summary>Loads a model for generation, and explains a failure better than ONNX Runtime does.</summary>
internal static class ModelLoader
{
    public static ModelFiles Locate(string path)
    {
        if (Checkpoint.IsNamedBy(path))
        {
            throw new ModelException(
                $"'{path}' {(Path.Exists(path) ? "is" : "does not exist, but may name")} a checkpoint, which has to be "
                + $"compressed before it runs: ortzip compress {path} -o FOLDER");
        }

        try
        {
            return ModelFiles.Locate(path);
        }
        catch (FileNotFoundException) when (Directory.Exists(path))
        {
            // The rewriter's reader knows what else a folder may hold, such as GGUF, and throws.
            ModelSet.Open(path).Dispose();
            throw;
        }
    }

    public static LanguageModel Load(ModelFiles files, SessionSettings settings)
    {
        try
        {
            return new LanguageModel(files, settings);
        }
        catch (OnnxRuntimeException error)
        {
            // This throws for a Git LFS pointer, another format, a truncated file or missing data.
            using var file = ModelFile.Open(files.Decoder);
            bool lacksKernels = error.Message.Contains("NotImplemented", StringComparison.Ordinal)
                || error.Message.Contains("bfloat16", StringComparison.Ordinal);
            throw new ModelException(settings.Device == Device.Cpu && lacksKernels && ComputesInBFloat16(file)
                ? "ONNX Runtime cannot run a BF16 graph on the CPU. Compress the original with '--target cpu' and " +
                    "use the result, or give '--device cuda'."
                : $"ONNX Runtime cannot load '{files.Decoder}': {error.Message}");
        }
    }

    public static bool ComputesInBFloat16(ModelFile file) =>
        file.Model.Graph.Initializer.Any(tensor => tensor.DataType == ElementType.Bfloat16);
}
