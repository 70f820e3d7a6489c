using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Cli.Verification;

/// <summary>
/// The output in which two models differ most, by how much, and the largest magnitude in the original's.
/// </summary>
internal sealed record RunResult(double LargestDifference, double LargestValue, string Model, string Output);

/// <summary>
/// Runs an original and its compressed model on the CPU, one after the other, on the same made-up input.
/// </summary>
internal static class SideBySideRun
{
    public static RunResult? Compare(string original, string compressed, CancellationToken cancellation)
    {
        using var originals = ModelSet.Open(original);
        using var models = ModelSet.Open(compressed);
        List<RunResult> results = [];
        foreach ((string name, ModelFile? before, ModelFile? after) in ModelPair.Match(originals, models))
        {
            if (before is null || after is null)
            {
                continue;
            }

            using var left = new RunnableModel(before, RunnableModel.OriginalNeedsWidening(after), cancellation);
            using var right = new RunnableModel(after, RunnableModel.NeedsWidening(after), cancellation);
            var inputs = new MadeUpInputs(before);
            Dictionary<string, double[]> expected = Run(left, inputs, cancellation);
            Dictionary<string, double[]> actual = Run(right, inputs, cancellation);
            results.AddRange(expected.Select(output => new RunResult(
                LargestDifference(output.Value, actual.GetValueOrDefault(output.Key)),
                output.Value.Where(double.IsFinite).Select(Math.Abs).DefaultIfEmpty().Max(),
                name,
                output.Key)));
        }

        return results.MaxBy(result => result.LargestDifference);
    }

    private static double LargestDifference(double[] expected, double[]? actual) => actual?.Length != expected.Length
        ? double.PositiveInfinity
        : expected.Zip(actual, Distance).DefaultIfEmpty().Max();

    private static double Distance(double a, double b) =>
        a.Equals(b) ? 0 : double.IsNaN(a - b) ? double.PositiveInfinity : Math.Abs(a - b);

    private static Dictionary<string, double[]> Run(
        RunnableModel model, MadeUpInputs inputs, CancellationToken cancellation)
    {
        using var options = new SessionOptions { LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL };
        using var runOptions = new RunOptions();
        using CancellationTokenRegistration stop = cancellation.Register(() => runOptions.Terminate = true);
        List<OrtValue> values = [];
        try
        {
            using var session = new InferenceSession(model.FullPath, options.RegisterZipServ());
            values.AddRange(session.InputNames.Select(name => inputs.Create(name, session.InputMetadata[name])));
            using IDisposableReadOnlyCollection<OrtValue> outputs =
                session.Run(runOptions, session.InputNames, values, session.OutputNames);
            return session.OutputNames.Zip(outputs).Where(output => output.Second.IsTensor)
                .ToDictionary(output => output.First, output => Numbers(output.Second));
        }
        catch (OnnxRuntimeException exception)
        {
            throw new CommandException(
                $"ONNX Runtime could not run '{model.Name}' on made-up input: {exception.Message.Trim().TrimEnd('.')}. "
                + "Verify without --run, and compare the models on input of your own.");
        }
        finally
        {
            values.ForEach(value => value.Dispose());
        }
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
            TensorElementType.String => [],
            _ => As<byte>(value => value),
        };
    }
}
