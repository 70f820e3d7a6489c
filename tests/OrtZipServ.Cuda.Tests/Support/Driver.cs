using System.Runtime.InteropServices;
using System.Text;
using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Cuda.Tests;

/// <summary>Device 0 through the driver API, current on this thread until disposed.</summary>
internal sealed unsafe class Driver : IDisposable
{
    private readonly Stack<Action> _cleanUp = new();

    public Driver()
    {
        nint context;
        Call("cuInit", 0);
        Call("cuDevicePrimaryCtxRetain", (nint)(&context), 0);
        _cleanUp.Push(() => Call("cuDevicePrimaryCtxRelease_v2", 0));
        Call("cuCtxPushCurrent_v2", context);
        _cleanUp.Push(() =>
        {
            nint popped;
            Call("cuCtxPopCurrent_v2", (nint)(&popped));
        });
    }

    public static OrtMemoryInfo MemoryInfo() =>
        new(OrtMemoryInfo.allocatorCUDA, OrtAllocatorType.DeviceAllocator, 0, OrtMemType.Default);

    public static IEnumerable<string> KernelNames() =>
        EmbeddedPtx().Split(".entry ").Skip(1).Select(kernel => kernel[..kernel.IndexOf('(')]);

    public static void Write(nint address, ReadOnlySpan<byte> bytes)
    {
        fixed (byte* from = bytes)
        {
            Call("cuMemcpyHtoD_v2", address, (nint)from, bytes.Length);
        }

        Call("cuCtxSynchronize");
    }

    public static byte[] Read(nint address, int length)
    {
        Call("cuCtxSynchronize");
        byte[] bytes = new byte[length];
        fixed (byte* to = bytes)
        {
            Call("cuMemcpyDtoH_v2", (nint)to, address, length);
        }

        return bytes;
    }

    public nint Allocate(int length)
    {
        nint address;
        Call("cuMemAlloc_v2", (nint)(&address), length);
        return Own(address, "cuMemFree_v2");
    }

    public nint CreateStream()
    {
        const int NonBlocking = 1;
        nint stream;
        Call("cuStreamCreate", (nint)(&stream), NonBlocking);
        return Own(stream, "cuStreamDestroy_v2");
    }

    /// <summary>Launches a kernel of the PTX that is embedded in the native library.</summary>
    public void Launch<TArguments>(string kernel, uint blocks, TArguments arguments)
        where TArguments : unmanaged
    {
        nint module, function;
        fixed (byte* ptx = Encoding.ASCII.GetBytes(EmbeddedPtx() + '\0'), name = Encoding.ASCII.GetBytes(kernel + '\0'))
        {
            Call("cuModuleLoadData", (nint)(&module), (nint)ptx);
            Call("cuModuleGetFunction", (nint)(&function), Own(module, "cuModuleUnload"), (nint)name);
        }

        void* parameter = &arguments;
        var launch = (delegate* unmanaged<nint, uint, uint, uint, uint, uint, uint, uint, nint, void**, void**, int>)
            NativeLibrary.GetExport(Gpu.DriverLibrary, "cuLaunchKernel");
        Check(launch(function, blocks, 1, 1, 128, 1, 1, 0, CreateStream(), &parameter, null), "cuLaunchKernel");
    }

    public void Dispose()
    {
        while (_cleanUp.TryPop(out Action? step))
        {
            step();
        }
    }

    private static string EmbeddedPtx()
    {
        ReadOnlySpan<byte> text = File.ReadAllBytes(ZipServLibrary.FindPath());
        text = text[text[..text.IndexOf("\n.target sm_80"u8)].LastIndexOf(".version"u8)..];
        return Encoding.ASCII.GetString(text[..text.IndexOf((byte)0)]);
    }

    // On 64-bit platforms integers and pointers travel in the same registers, and a function ignores spare ones.
    private static void Call(string function, nint first = 0, nint second = 0, nint third = 0) => Check(
        ((delegate* unmanaged<nint, nint, nint, int>)NativeLibrary.GetExport(Gpu.DriverLibrary, function))(
            first, second, third),
        function);

    private static void Check(int result, string function)
    {
        Gpu.AssertNoFaults();
        Assert.True(result == 0, $"{function} returned {result}.");
    }

    private nint Own(nint handle, string release)
    {
        _cleanUp.Push(() => Call(release, handle));
        return handle;
    }
}
