using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;

// There is one device, with one record of activity.
[assembly: CollectionBehavior(DisableTestParallelization = true)]

namespace OrtZipServ.Cuda.Tests;

/// <summary>
/// What the tests run on: a GPU of compute capability 8.0 or later if there is one, else the software device.
/// <c>ORTZIP_TEST_DEVICE</c>, <c>gpu</c> or <c>software</c>, overrides that.
/// </summary>
internal static unsafe class Gpu
{
    private static readonly JsonSerializerOptions Json =
        new() { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower };

    public static bool IsReal { get; } = Environment.GetEnvironmentVariable("ORTZIP_TEST_DEVICE") switch
    {
        "gpu" => true,
        "software" => false,
        _ => !OperatingSystem.IsLinux() || HasGpu(),
    };

    public static nint DriverLibrary { get; } = IsReal
        ? NativeLibrary.Load(OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1")
        : LoadSoftwareDevice();

    /// <summary>Makes the software device another GPU, until the result is disposed. Skips on a real one.</summary>
    public static IDisposable Pretend(int major = 8, int minor = 0, int smCount = 108)
    {
        Skip.If(IsReal, "Needs the software device: set ORTZIP_TEST_DEVICE=software.");
        Configure(major, minor, smCount);
        return new Restorer();
    }

    /// <summary>What the software device did since the last call. Null on a real GPU.</summary>
    public static Activity? TakeActivity() =>
        IsReal ? null : JsonSerializer.Deserialize<Activity>(TakeText("softwareDeviceTakeActivity"), Json);

    /// <summary>Has the software device edit a kernel's PTX as it loads, until the result is disposed.</summary>
    public static IDisposable Miscompile(string kernel, string from, string to)
    {
        IDisposable restorer = Pretend();
        Control("softwareDeviceMiscompile", kernel, from, to);
        return restorer;
    }

    /// <summary>Has the software device fail the next call of a driver function.</summary>
    public static void FailNext(string function) => Control("softwareDeviceFailNext", function);

    public static void AssertNoFaults()
    {
        string faults = IsReal ? "" : TakeText("softwareDeviceTakeFaults");
        Assert.True(faults.Length == 0, faults);
    }

    private static void Configure(int major, int minor, int smCount)
    {
        nint configure = NativeLibrary.GetExport(DriverLibrary, "softwareDeviceConfigure");
        ((delegate* unmanaged<int, int, int, int, void>)configure)(2, major, minor, smCount);
    }

    // A function ignores spare arguments.
    private static void Control(string function, string first = "", string second = "", string third = "")
    {
        static byte[] Text(string text) => Encoding.ASCII.GetBytes(text + '\0');
        fixed (byte* a = Text(first), b = Text(second), c = Text(third))
        {
            ((delegate* unmanaged<byte*, byte*, byte*, void>)NativeLibrary.GetExport(DriverLibrary, function))(a, b, c);
        }
    }

    private static string TakeText(string function) =>
        Marshal.PtrToStringUTF8(((delegate* unmanaged<nint>)NativeLibrary.GetExport(DriverLibrary, function))())!;

    // Once these are in the process, every later request for their sonames gets them.
    private static nint LoadSoftwareDevice()
    {
        string[] names = ["libcuda.so.1", "libcudart.so.13", "libcublasLt.so.13", "libcublas.so.13", "libcurand.so.10"];
        return Array.ConvertAll(
            names, name => NativeLibrary.Load(Path.Combine(AppContext.BaseDirectory, "software_device", name)))[0];
    }

    // In another process: loading the real driver here would keep the software device out.
    private static bool HasGpu()
    {
        try
        {
            using Process query = Process.Start(
                new ProcessStartInfo("nvidia-smi", "--query-gpu=compute_cap --format=csv,noheader")
                {
                    RedirectStandardOutput = true,
                })!;
            return double.TryParse(query.StandardOutput.ReadLine(), CultureInfo.InvariantCulture, out double capability)
                && capability >= 8;
        }
        catch (Win32Exception)
        {
            return false;
        }
    }

    private sealed class Restorer : IDisposable
    {
        public void Dispose()
        {
            Configure(8, 0, 108);
            Control("softwareDeviceMiscompile");
        }
    }
}
