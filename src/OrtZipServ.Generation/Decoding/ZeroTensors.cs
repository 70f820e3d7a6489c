using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Generation.Decoding;

/// <summary>Makes tensors of zeros on a session's device, and owns them.</summary>
internal sealed unsafe class ZeroTensors(SessionSettings settings) : IDisposable
{
    private readonly List<nint> _buffers = [];
    private readonly Stack<IDisposable> _owned = [];
    private readonly Dictionary<TensorElementType, InferenceSession> _uploaders = [];

    public OrtValue Create(TensorElementType type, long[] shape)
    {
        long bytes = shape.Aggregate(ElementSize(type), (product, size) => product * size);

        // Zeroed pages cost nothing until they are written, so room for tokens that never come is free.
        _buffers.Add((nint)NativeMemory.AllocZeroed((nuint)bytes));
        var host = OrtValue.CreateTensorValueWithData(OrtMemoryInfo.DefaultInstance, type, shape, _buffers[^1], bytes);
        _owned.Push(host);
        return settings.Device == Device.Cpu || bytes == 0 ? host : Upload(host, type);
    }

    public void Dispose()
    {
        while (_owned.TryPop(out IDisposable? item))
        {
            item.Dispose();
        }

        _buffers.ForEach(buffer => NativeMemory.Free((void*)buffer));
        _buffers.Clear();
    }

    private static long ElementSize(TensorElementType type) => type switch
    {
        TensorElementType.Int8 or TensorElementType.UInt8 or TensorElementType.Bool => 1,
        TensorElementType.Float16 or TensorElementType.BFloat16 => 2,
        TensorElementType.Float or TensorElementType.Int32 => 4,
        TensorElementType.Double or TensorElementType.Int64 => 8,
        _ => throw new NotSupportedException($"A KV cache of type {type} is not supported. Export a float one."),
    };

    /// <summary>A serialised ONNX model, opset 14, of one node: <c>y = Identity(x)</c>.</summary>
    private static byte[] IdentityModel(TensorElementType type)
    {
        static byte[] Field(int number, ReadOnlySpan<byte> body) =>
            [(byte)(number << 3 | 2), (byte)body.Length, .. body];

        byte[] tensorType = Field(2, Field(1, [1 << 3, (byte)type]));
        byte[] graph =
        [
            .. Field(1, [.. Field(1, "x"u8), .. Field(2, "y"u8), .. Field(4, "Identity"u8)]),
            .. Field(2, "upload"u8),
            .. Field(11, [.. Field(1, "x"u8), .. tensorType]),
            .. Field(12, [.. Field(1, "y"u8), .. tensorType]),
        ];
        return [1 << 3, 8, .. Field(7, graph), .. Field(8, [2 << 3, 14])];
    }

    // ONNX Runtime can allocate device memory for a caller but not clear it. Running a model can.
    private OrtValue Upload(OrtValue host, TensorElementType type)
    {
        if (!_uploaders.TryGetValue(type, out InferenceSession? session))
        {
            using SessionOptions options = settings.CreateOptions();
            _owned.Push(_uploaders[type] = session = new InferenceSession(IdentityModel(type), options));
        }

        using OrtIoBinding binding = session.CreateIoBinding();
        using OrtMemoryInfo device = settings.CreateMemoryInfo();
        using var run = new RunOptions();
        binding.BindInput("x", host);
        binding.BindOutputToDevice("y", device);
        binding.SynchronizeBoundInputs();
        IDisposableReadOnlyCollection<OrtValue> outputs = session.RunWithBoundResults(run, binding);
        _owned.Push(outputs);
        return outputs[0];
    }
}
