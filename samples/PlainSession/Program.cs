// Runs a compressed FP32 language model once, and prints the five likeliest next tokens.
using System.Globalization;
using System.Text.Json.Nodes;
using Microsoft.ML.OnnxRuntime;
using OrtZipServ;

if (args.Length < 2)
{
    Console.Error.WriteLine("Usage: PlainSession MODEL.onnx TOKEN_ID...");
    return 2;
}

// This is all that a compressed model asks of an app. options.RegisterZipServ() is short for it.
using var options = new SessionOptions();
options.RegisterCustomOpLibrary(ZipServLibrary.FindPath());
using var session = new InferenceSession(args[0], options);

long[] ids = [.. args.Skip(1).Select(id => long.Parse(id, CultureInfo.InvariantCulture))];
Dictionary<string, OrtValue> inputs = session.InputMetadata.ToDictionary(input => input.Key, input => input.Key switch
{
    "input_ids" => Row(ids),
    "attention_mask" => Row(ids.Select(_ => 1L)),
    "position_ids" => Row(ids.Select((_, index) => (long)index)),
    _ => EmptyCache(input.Value.Dimensions),
});

using var run = new RunOptions();
using IDisposableReadOnlyCollection<OrtValue> outputs = session.Run(run, inputs, ["logits"]);
int vocabulary = (int)outputs[0].GetTensorTypeAndShape().Shape[^1];
float[] logits = outputs[0].GetTensorDataAsSpan<float>()[^vocabulary..].ToArray();
foreach ((int token, float logit) in logits.Index().OrderByDescending(entry => entry.Item).Take(5))
{
    Console.WriteLine($"{token}\t{logit:F3}");
}

inputs.Values.ToList().ForEach(input => input.Dispose());
return 0;

OrtValue Row(IEnumerable<long> values) => OrtValue.CreateTensorValueFromMemory(values.ToArray(), [1, ids.Length]);

// A cache is [batch, heads, tokens, head size]. The GenAI builder keeps the last in its configuration.
OrtValue EmptyCache(int[] shape)
{
    string config = Path.Combine(Path.GetDirectoryName(args[0])!, "genai_config.json");
    int headSize = shape[3] > 0
        ? shape[3]
        : (int)JsonNode.Parse(File.ReadAllText(config))!["model"]!["decoder"]!["head_size"]!;
    return OrtValue.CreateTensorValueFromMemory(Array.Empty<float>(), [1, shape[1], 0, headSize]);
}
