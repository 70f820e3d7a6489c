using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace GenerationLoop;

/// <summary>Steps a batch through the model. The KV cache stays on the device from one step to the next.</summary>
internal sealed class BatchDecoder : IDisposable
{
    private readonly InferenceSession _session;
    private readonly OrtIoBinding _binding;
    private readonly OrtMemoryInfo _device;
    private readonly RunOptions _options = new();
    private readonly string[] _cache;
    private readonly List<long>[] _masks;

    public BatchDecoder(InferenceSession session, int rows, int headSize, bool cuda)
    {
        _session = session;
        _binding = session.CreateIoBinding();
        _device = new OrtMemoryInfo(cuda ? "Cuda" : "Cpu", OrtAllocatorType.ArenaAllocator, 0, OrtMemType.Default);
        _masks = [.. Enumerable.Range(0, rows).Select(_ => new List<long>())];
        _cache = [.. session.InputNames.Where(name => name.StartsWith("past_key_values", StringComparison.Ordinal))];
        foreach (string past in _cache)
        {
            NodeMetadata input = session.InputMetadata[past];
            using var empty = OrtValue.CreateAllocatedTensorValue(
                OrtAllocator.DefaultInstance, input.ElementDataType, [rows, input.Dimensions[1], 0, headSize]);
            _binding.BindInput(past, empty);
        }
    }

    /// <summary>Reads some tokens in each row, and gives the likeliest token to follow them.</summary>
    public int[] Next(int[][] tokens)
    {
        // GroupQueryAttention wants padding on the right, and takes each row's length from the sum of its mask.
        int width = tokens.Max(row => row.Length);
        foreach ((List<long> mask, int[] row) in _masks.Zip(tokens))
        {
            mask.AddRange(Enumerable.Range(0, width).Select(column => column < row.Length ? 1L : 0L));
        }

        using OrtValue ids = Matrix([.. tokens.Select(row => Pad(row, width))]);
        using OrtValue masks = Matrix(_masks);
        _binding.BindInput("input_ids", ids);
        _binding.BindInput("attention_mask", masks);
        _binding.SynchronizeBoundInputs();
        _binding.BindOutputToDevice("logits", OrtMemoryInfo.DefaultInstance);
        foreach (string past in _cache)
        {
            _binding.BindOutputToDevice(past.Replace("past_key_values", "present", StringComparison.Ordinal), _device);
        }

        using IDisposableReadOnlyCollection<OrtValue> outputs = _session.RunWithBoundResults(_options, _binding);
        foreach ((string past, OrtValue present) in _cache.Zip(outputs.Skip(1)))
        {
            _binding.BindInput(past, present);
        }

        // A model made from a checkpoint gives logits only for each row's last token, and an export for every token.
        int columns = (int)outputs[0].GetTensorTypeAndShape().Shape[1];
        int Last(int row) => (row * columns) + Math.Min(columns, tokens[row].Length) - 1;
        return [.. tokens.Select((_, row) => Likeliest(outputs[0], Last(row)))];
    }

    public void Dispose()
    {
        _binding.Dispose();
        _device.Dispose();
        _options.Dispose();
    }

    private static List<long> Pad(int[] row, int width) => [.. row, .. new long[width - row.Length]];

    private static OrtValue Matrix(List<long>[] rows) =>
        OrtValue.CreateTensorValueFromMemory(rows.SelectMany(row => row).ToArray(), [rows.Length, rows[0].Count]);

    private static int Likeliest(OrtValue logits, int position)
    {
        OrtTensorTypeAndShapeInfo info = logits.GetTensorTypeAndShape();
        int vocabulary = (int)info.Shape[^1];
        Range range = (position * vocabulary)..((position + 1) * vocabulary);
        float[] values = info.ElementDataType == TensorElementType.Float16
            ? Array.ConvertAll(logits.GetTensorDataAsSpan<Float16>()[range].ToArray(), value => value.ToFloat())
            : logits.GetTensorDataAsSpan<float>()[range].ToArray();
        return Array.IndexOf(values, values.Max());
    }
}
