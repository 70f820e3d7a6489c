using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Generation.Decoding;

/// <summary>One batch on its way through a decoder: tokens go in, and each row's next-token logits come out.</summary>
internal sealed class DecoderRun : IDisposable
{
    // A graph gives logits for every token that it reads, so a long prompt in one step would take gigabytes.
    private const int PrefillChunk = 512;

    private readonly DecoderGraph _graph;
    private readonly OrtIoBinding _binding;
    private readonly RunOptions _options = new();
    private readonly KvCache _cache;
    private StepInputs _inputs;
    private int[][] _history = [];
    private IDisposableReadOnlyCollection<OrtValue>? _outputs;
    private OrtValue? _stepLogits;
    private float[] _widened = [];

    /// <param name="graph">The decoder.</param>
    /// <param name="rows">The batch size.</param>
    /// <param name="capacity">The most tokens that a row will hold.</param>
    /// <param name="encoded">The encoder's output, if the model has one.</param>
    public DecoderRun(DecoderGraph graph, int rows, int capacity, EncodedPrompts? encoded)
    {
        _graph = graph;
        _inputs = new StepInputs(rows);
        _binding = _graph.Session.CreateIoBinding();

        // Results come in the order of binding: the logits, then the cache.
        _binding.BindOutputToDevice(_graph.LogitsName, OrtMemoryInfo.DefaultInstance);
        _cache = new KvCache(_graph, _binding, rows, capacity);
        encoded?.BindTo(_graph, _binding);
    }

    public void Prefill(int[][] prompts, CancellationToken cancellation)
    {
        _history = prompts;

        // GroupQueryAttention reads several tokens on top of a cache only in a batch of one.
        IEnumerable<int[][]> steps = _graph.AppendsInPlace && prompts is [int[] prompt]
            ? prompt.Chunk(PrefillChunk).Select(chunk => new[] { chunk })
            : [prompts];
        foreach (int[][] step in steps)
        {
            cancellation.ThrowIfCancellationRequested();
            Run(step);
        }
    }

    /// <summary>Appends one token to each row.</summary>
    public void Step(int[] tokens)
    {
        int[][] column = Array.ConvertAll(tokens, token => new[] { token });
        if (_graph.AppendsInPlace)
        {
            // From here on every output keeps its buffer, so a step binds only its few small inputs.
            _stepLogits ??= BindStepLogits();
            Execute(column);
        }
        else if (_graph.Cache.Count > 0)
        {
            Run(column);
        }
        else
        {
            _history = [.. _history.Zip(column, (row, next) => row.Concat(next).ToArray())];
            _inputs = new StepInputs(tokens.Length);
            Run(_history);
        }
    }

    /// <summary>The logits of the token after <paramref name="row"/>'s last, valid until the next call.</summary>
    public ReadOnlySpan<float> Logits(int row)
    {
        OrtValue logits = _stepLogits ?? _outputs![0];
        OrtTensorTypeAndShapeInfo info = logits.GetTensorTypeAndShape();
        int vocabulary = (int)info.Shape[^1];

        // Some graphs give logits for the last column only.
        int columns = info.Shape.Length == 3 ? (int)info.Shape[1] : 1;
        int start = ((row * columns) + (columns == 1 ? 0 : _inputs.LastColumn(row))) * vocabulary;
        return info.ElementDataType switch
        {
            TensorElementType.Float => logits.GetTensorDataAsSpan<float>().Slice(start, vocabulary),
            TensorElementType.Float16 or TensorElementType.BFloat16 => Widen(
                MemoryMarshal.Cast<byte, ushort>(logits.GetTensorMutableRawData()).Slice(start, vocabulary),
                info.ElementDataType == TensorElementType.Float16),
            var type => throw new NotSupportedException($"The graph's logits are {type}. Export them as floats."),
        };
    }

    public void Dispose()
    {
        _outputs?.Dispose();
        _stepLogits?.Dispose();
        _binding.Dispose();
        _cache.Dispose();
        _options.Dispose();
    }

    /// <summary>Runs a step whose outputs ONNX Runtime allocates, and binds them for the next.</summary>
    private void Run(int[][] tokens)
    {
        _outputs?.Dispose();
        Execute(tokens);
        _outputs = _binding.GetOutputValues();

        // Left bound, these logits would be taken for the next step's buffer, whose shape may differ.
        _binding.BindOutputToDevice(_graph.LogitsName, OrtMemoryInfo.DefaultInstance);
        _cache.Advance(_outputs.Skip(1));
    }

    private void Execute(int[][] tokens)
    {
        _inputs.Advance(tokens, _graph.FixedLength);
        List<OrtValue> values = _inputs.Bind(_graph.Session, _binding);
        try
        {
            _graph.Session.RunWithBinding(_options, _binding);
        }
        finally
        {
            values.ForEach(value => value.Dispose());
        }
    }

    /// <summary>Binds a buffer like the prompt's logits, but of one column.</summary>
    private OrtValue BindStepLogits()
    {
        OrtTensorTypeAndShapeInfo info = _outputs![0].GetTensorTypeAndShape();
        long[] shape = info.Shape is [long rows, _, long vocabulary] ? [rows, 1, vocabulary] : info.Shape;
        var logits = OrtValue.CreateAllocatedTensorValue(OrtAllocator.DefaultInstance, info.ElementDataType, shape);
        _binding.BindOutput(_graph.LogitsName, logits);
        return logits;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private float[] Widen(ReadOnlySpan<ushort> bits, bool isHalf)
    {
        Array.Resize(ref _widened, bits.Length);
        for (int index = 0; index < bits.Length; index++)
        {
            _widened[index] = isHalf
                ? (float)BitConverter.UInt16BitsToHalf(bits[index])
                : BitConverter.Int32BitsToSingle(bits[index] << 16);
        }

        return _widened;
    }
}
