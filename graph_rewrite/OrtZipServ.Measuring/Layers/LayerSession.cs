using System.Diagnostics;
using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;
using OrtZipServ.Generation;
using OrtZipServ.Measuring.Synthetic;

namespace OrtZipServ.Measuring.Layers;

/// <summary>
/// A model that multiplies one input by each of many matrices of one shape, or takes it through a layer of experts. The
/// inputs and the outputs are bound on the device, so a timed run neither allocates them nor copies them.
/// </summary>
internal sealed class LayerSession : IDisposable
{
    public const string InputName = "x";

    private readonly LayerShape _shape;
    private readonly InferenceSession _session;
    private readonly OrtMemoryInfo _device;
    private readonly OrtAllocator _allocator;
    private readonly OrtIoBinding _binding;
    private readonly RunOptions _options = new();
    private readonly TensorElementType _type;
    private OrtValue[] _values = [];
    private OrtValue[] _routings = [];

    public LayerSession(string path, LayerShape shape, SessionSettings settings)
    {
        _shape = shape;
        _session = settings.Open(path);
        _device = settings.CreateMemoryInfo();
        _allocator = new OrtAllocator(_session, _device);
        _binding = _session.CreateIoBinding();
        _type = _session.InputMetadata[InputName].ElementDataType;
    }

    /// <summary>Prepares passes over a Gaussian input of <paramref name="tokens"/> tokens, and warms up.</summary>
    /// <returns>The last matrix's product.</returns>
    public float[] Prepare(int tokens)
    {
        ReleaseValues();
        OrtValue Allocate(OrtAllocator allocator, int width) =>
            OrtValue.CreateAllocatedTensorValue(allocator, _type, [tokens, width]);

        OrtValue input = Allocate(OrtAllocator.DefaultInstance, _shape.Depth);
        OrtValue output = Allocate(_allocator, _shape.OutputWidth);
        OrtValue product = Allocate(OrtAllocator.DefaultInstance, _shape.OutputWidth);
        if (_shape is ExpertLayer layer)
        {
            _routings = Array.ConvertAll(
                layer.Logits(tokens), logits => Filled(Allocate(OrtAllocator.DefaultInstance, layer.Experts), logits));
        }

        _values = [input, output, product, .. _routings];
        ushort[] bits = new ushort[tokens * _shape.Depth];
        GaussianWeights.Fill(first: 1UL << 63, bits);
        _binding.BindInput(InputName, Filled(input, bits));
        _binding.SynchronizeBoundInputs();

        // The nodes run one after another, and share an output buffer as a real model's layers do.
        foreach (string name in _session.OutputNames)
        {
            _binding.BindOutput(name, output);
        }

        _binding.BindOutput(_session.OutputNames[^1], product);
        Pass();
        _binding.BindOutput(_session.OutputNames[^1], output);
        return _type == TensorElementType.Float
            ? product.GetTensorDataAsSpan<float>().ToArray()
            : Array.ConvertAll(product.GetTensorDataAsSpan<BFloat16>().ToArray(), value => value.ToFloat());
    }

    /// <summary>Runs every matrix or routing once, waiting for the device. Gives the milliseconds for one.</summary>
    public double Pass() => _routings.Length == 0 ? Run() : _routings.Average(logits =>
    {
        _binding.BindInput(ExpertLayer.LogitsName, logits);
        _binding.SynchronizeBoundInputs();
        return Run();
    });

    public void Dispose()
    {
        ReleaseValues();
        Array.ForEach<IDisposable>([_binding, _options, _allocator, _device, _session], item => item.Dispose());
    }

    private double Run()
    {
        long start = Stopwatch.GetTimestamp();
        _session.RunWithBinding(_options, _binding);
        return Stopwatch.GetElapsedTime(start).TotalMilliseconds / _session.OutputNames.Count;
    }

    private void ReleaseValues()
    {
        _binding.ClearBoundInputs();
        _binding.ClearBoundOutputs();
        Array.ForEach(_values, value => value.Dispose());
    }

    private OrtValue Filled(OrtValue input, ushort[] bits)
    {
        ReadOnlySpan<byte> bytes = _type == TensorElementType.Float
            ? MemoryMarshal.AsBytes<int>(Array.ConvertAll(bits, value => value << 16))
            : MemoryMarshal.AsBytes<ushort>(bits);
        bytes.CopyTo(input.GetTensorMutableRawData());
        return input;
    }
}
