using System.Text.Json;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;
using OrtZipServ.Format;

namespace OrtZipServ.Provider.Tests;

/// <summary>A session that can tell which provider ran each node.</summary>
internal sealed class TestSession : IDisposable
{
    private readonly TemporaryFolder _folder = new();
    private readonly SessionOptions _options = RuntimeLog.NewOptions();
    private readonly InferenceSession _session;

    private TestSession(byte[] model, Action<SessionOptions> configure)
    {
        _options.ProfileOutputPathPrefix = _folder["profile"];
        _options.EnableProfiling = true;
        _options.LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_INFO;
        configure(_options);
        _session = new InferenceSession(model, _options);
    }

    public string[] Log => RuntimeLog.Of(_options);

    public static TestSession Stock(ZipGraph model) => new(model.ToModelBytes(), _ => { });

    public static TestSession With(ZipGraph model, Action<SessionOptions> configure) =>
        new(model.ToModelBytes(), configure);

    public static TestSession WithProvider(ZipGraph model, Action<SessionOptions>? before = null) =>
        new(model.ToModelBytes(), options =>
        {
            before?.Invoke(options);
            options.AppendZipServExecutionProvider();
        });

    /// <summary>Loads a model file, and returns the log's line for each weight that the provider compressed.</summary>
    public static string[] CompressedAtLoad(string path)
    {
        using SessionOptions options = RuntimeLog.NewOptions().AppendZipServExecutionProvider();
        options.LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_INFO;
        using var session = new InferenceSession(path, options);
        return [.. RuntimeLog.Of(options).Where(line => line.StartsWith("Compressed", StringComparison.Ordinal))];
    }

    /// <summary>Runs on seeded integers.</summary>
    public (long[] Shape, float[] Values) Run(long[] shape, SourceType type = SourceType.Float32)
    {
        using var x = OrtValue.CreateAllocatedTensorValue(
            OrtAllocator.DefaultInstance, (TensorElementType)TestModel.TypeOf(type), shape);
        long count = x.GetTensorTypeAndShape().ElementCount;
        TestModel.Bytes(TestModel.Integers(count, seed: 99), type).CopyTo(x.GetTensorMutableRawData());
        using var run = new RunOptions();
        using IDisposableReadOnlyCollection<OrtValue> outputs = _session.Run(run, ["x"], [x], ["y"]);
        OrtValue y = outputs[0];
        float[] values = type switch
        {
            SourceType.Float32 => y.GetTensorDataAsSpan<float>().ToArray(),
            SourceType.Float16 => [.. y.GetTensorDataAsSpan<Float16>().ToArray().Select(value => value.ToFloat())],
            _ => [.. y.GetTensorDataAsSpan<BFloat16>().ToArray().Select(value => value.ToFloat())],
        };
        return (y.GetTensorTypeAndShape().Shape, values);
    }

    /// <summary>The operators that have run on our provider, one for each node, by ORT's own profile.</summary>
    public string[] ClaimedOperators()
    {
        using var profile = JsonDocument.Parse(File.ReadAllBytes(_session.EndProfiling()));
        return
        [
            .. profile.RootElement.EnumerateArray()
                .Where(entry => entry.GetProperty("args").TryGetProperty("provider", out JsonElement provider)
                    && provider.GetString() == "ZipServExecutionProvider")
                .DistinctBy(entry => entry.GetProperty("name").GetString())
                .Select(entry => entry.GetProperty("args").GetProperty("op_name").GetString()!),
        ];
    }

    public void Dispose()
    {
        _session.Dispose();
        _options.Dispose();
        _folder.Dispose();
    }
}
