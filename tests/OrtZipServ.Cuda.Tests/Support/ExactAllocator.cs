using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Cuda.Tests;

/// <summary>
/// Takes the place of ORT's arena on device 0. The software device checks bounds for each allocation, so with one for
/// each tensor and scratch buffer it sees an overrun of a single byte.
/// </summary>
internal static unsafe class ExactAllocator
{
    private const int ApiVersion = 17, RegisterAllocatorSlot = 176;

    private static readonly nint Runtime = NativeLibrary.Load(
        Path.Combine(AppContext.BaseDirectory, "software_device", "libcudart.so.13"));

    private static readonly OrtMemoryInfo Memory = Driver.MemoryInfo();
    private static readonly Lazy<nint> Registration = new(Register);
    private static (long Asked, long Given) _shortage;

    /// <summary>Gives the allocator to every session that has <c>session.use_env_allocators</c>.</summary>
    public static void Offer() => Assert.Equal(0, Registration.Value);

    /// <summary>Answers the next request for <paramref name="asked"/> bytes with fewer.</summary>
    public static void ShortenNext(long asked, long given) => _shortage = (asked, given);

    // ORT's managed API can register only arenas, so this fills an OrtAllocator and calls the C API.
    private static nint Register()
    {
        var allocator = (nint*)NativeMemory.AllocZeroed(16, (nuint)sizeof(nint));
        allocator[0] = ApiVersion;
        allocator[1] = (nint)(delegate* unmanaged<nint, long, nint>)&Allocate;
        allocator[2] = (nint)(delegate* unmanaged<nint, nint, void>)&Free;
        allocator[3] = (nint)(delegate* unmanaged<nint, nint>)&Describe;

        nint environment = OrtEnv.Instance().DangerousGetHandle();
        nint library = NativeLibrary.Load("onnxruntime", typeof(OrtEnv).Assembly, null);
        nint* apiBase = ((delegate* unmanaged<nint*>)NativeLibrary.GetExport(library, "OrtGetApiBase"))();
        nint* api = ((delegate* unmanaged<int, nint*>)apiBase[0])(ApiVersion);
        return ((delegate* unmanaged<nint, nint*, nint>)api[RegisterAllocatorSlot])(environment, allocator);
    }

    [UnmanagedCallersOnly]
    private static nint Allocate(nint self, long bytes)
    {
        if (bytes == _shortage.Asked)
        {
            (bytes, _shortage) = (_shortage.Given, default);
        }

        nint address;
        var allocate = (delegate* unmanaged<nint*, long, int>)NativeLibrary.GetExport(Runtime, "cudaMalloc");
        return allocate(&address, bytes) == 0 ? address : 0;
    }

    // A failure is a fault of the software device, which fails the test.
    [UnmanagedCallersOnly]
    private static void Free(nint self, nint address) =>
        ((delegate* unmanaged<nint, void>)NativeLibrary.GetExport(Runtime, "cudaFree"))(address);

    [UnmanagedCallersOnly]
    private static nint Describe(nint self) => Memory.DangerousGetHandle();
}
