using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;
using OrtZipServ.Checkpoints;
using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Measuring.Verification;

/// <summary>
/// Runs an original and its compressed model on the CPU, one after the other, on the same made-up input.
/// </summary>
internal static class SideBySideRun
{
    public static RunResult? Compare(
        string original,
        string compressed,
        IReadOnlyList<string> only,
        CheckpointOptions? checkpoint,
        CancellationToken cancellation)
    {
        using var models = ModelSet.Open(compressed);
        using ModelSet originals = checkpoint is null
            ? ModelSet.Open(original, only)
            : Checkpoint.OpenModels(original, checkpoint, GraphOptions.Of(models), progress: null, cancellation);
        List<RunResult> results = [];
        foreach ((string name, ModelFile? before, ModelFile? after) in ModelPair.Match(originals, models))
        {
            if (before is null || after is null)
            {
                continue;
            }

            bool widen = RunnableModel.OriginalNeedsWidening(before, after);
            using var left = new RunnableModel(before, widen, cancellation);
            using var right = new RunnableModel(after, RunnableModel.NeedsWidening(after), cancellation);
            var inputs = new MadeUpInputs(before);
            Dictionary<string, double[]> expected = Run(left, inputs, cancellation);
            Dictionary<string, double[]> actual = Run(right, inputs, cancellation);
            results.AddRange(expected.Select(output =>
                RunResult.Of(output.Value, actual.GetValueOrDefault(output.Key), name, output.Key)));
        }

        return RunResult.Worst(results);
    }

    private static Dictionary<string, double[]> Run(
        RunnableModel model, MadeUpInputs inputs, CancellationToken cancellation)
    {
        OrtEnv.Instance().DisableTelemetryEvents();
        using var options = new SessionOptions { LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL };
        using var runOptions = new RunOptions();
        using CancellationTokenRegistration stop = cancellation.Register(() => runOptions.Terminate = true);
        List<OrtValue> values = [];
        Dictionary<string, OrtValue> tensors = [];
        try
        {
            using var session = new InferenceSession(model.FullPath, options.RegisterZipServ());
            values.AddRange(session.InputNames.Select(name => inputs.Create(name, session.InputMetadata[name])));
            using IDisposableReadOnlyCollection<OrtValue> outputs =
                session.Run(runOptions, session.InputNames, values, session.OutputNames);

            // A cache may have slots that no node writes. Now that the shapes are known, run again into cleared
            // outputs, so that those are zeros in both models rather than whatever the memory held.
            tensors = session.OutputNames.Zip(outputs).Where(output => IsNumeric(output.Second))
                .ToDictionary(output => output.First, output => ZerosLike(output.Second));
            if (tensors.Count > 0)
            {
                session.Run(runOptions, session.InputNames, values, tensors.Keys, tensors.Values);
            }

            return tensors.ToDictionary(output => output.Key, output => Numbers(output.Value));
        }
        catch (OnnxRuntimeException exception)
        {
            throw new ModelException(
                $"ONNX Runtime could not run '{model.Name}' on made-up input: {exception.Message.Trim().TrimEnd('.')}. "
                + "Verify without --run, and compare the models on input of your own.");
        }
        finally
        {
            values.Concat(tensors.Values).ToList().ForEach(value => value.Dispose());
        }
    }

    private static bool IsNumeric(OrtValue value) =>
        value.IsTensor && value.GetTensorTypeAndShape().ElementDataType != TensorElementType.String;

    private static OrtValue ZerosLike(OrtValue tensor)
    {
        OrtTensorTypeAndShapeInfo info = tensor.GetTensorTypeAndShape();
        var zeros = OrtValue.CreateAllocatedTensorValue(OrtAllocator.DefaultInstance, info.ElementDataType, info.Shape);
        zeros.GetTensorMutableRawData().Clear();
        return zeros;
    }

    private static double[] Numbers(OrtValue tensor)
    {
        double[] As<T>(Converter<T, double> convert)
            where T : unmanaged =>
                Array.ConvertAll(MemoryMarshal.Cast<byte, T>(tensor.GetTensorMutableRawData()).ToArray(), convert);

        return tensor.GetTensorTypeAndShape().ElementDataType switch
        {
            TensorElementType.Float => As<float>(value => value),
            TensorElementType.Double => As<double>(value => value),
            TensorElementType.Float16 => As<Half>(value => (double)value),
            TensorElementType.Int64 => As<long>(value => value),
            TensorElementType.Int32 => As<int>(value => value),
            _ => As<byte>(value => value),
        };
    }
}
