using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Cuda.Tests;

/// <summary>
/// Runs with BF16 inputs and Y in device memory at fixed addresses. Each starts <c>offset</c> bytes into its
/// allocation, and ends where that does.
/// </summary>
internal sealed class BoundRun(
    Driver driver, CudaSession session, int tokens, (string Name, int Width)[] inputs, int outputWidth, int offset = 0)
    : IDisposable
{
    private readonly OrtMemoryInfo _memory = Driver.MemoryInfo();
    private readonly nint[] _inputs =
        [.. inputs.Select(x => driver.Allocate(offset + (2 * tokens * x.Width)) + offset)];
    private readonly nint _y = driver.Allocate(offset + (2 * tokens * outputWidth)) + offset;

    public RunOptions Options { get; } = new();

    public Activity? Activity { get; private set; }

    public int Tokens => tokens;

    public byte[] Run(params byte[][] contents)
    {
        using OrtIoBinding binding = session.Session.CreateIoBinding();
        foreach ((int i, (string name, int width)) in inputs.Index())
        {
            Driver.Write(_inputs[i], contents[i]);
            using OrtValue input = Wrap(_inputs[i], width);
            binding.BindInput(name, input);
        }

        using OrtValue y = Wrap(_y, outputWidth);
        binding.BindOutput("y", y);
        Gpu.TakeActivity();
        session.Session.RunWithBinding(Options, binding);
        Activity = Gpu.TakeActivity();
        return Driver.Read(_y, 2 * tokens * outputWidth);
    }

    public void Dispose()
    {
        Options.Dispose();
        _memory.Dispose();
    }

    private OrtValue Wrap(nint address, int width) =>
        OrtValue.CreateTensorValueWithData(
            _memory, TensorElementType.BFloat16, [tokens, width], address, 2 * tokens * width);
}
