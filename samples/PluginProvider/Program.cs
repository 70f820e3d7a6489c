// Continues a prompt with an unmodified GenAI-builder export, whose weights are compressed as the session loads.
using System.Text.Json.Nodes;
using GenerationLoop;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.Tokenizers;
using OrtZipServ;

const int NewTokens = 32;

if (args is not [string folder, string prompt])
{
    Console.Error.WriteLine("Usage: PluginProvider MODEL_FOLDER PROMPT");
    return 2;
}

JsonNode config = JsonNode.Parse(File.ReadAllText(Path.Combine(folder, "genai_config.json")))!["model"]!["decoder"]!;

// This call is the only change to the app, and the model's files stay as they are.
using var options = new SessionOptions();
options.AppendZipServExecutionProvider();
using var session = new InferenceSession(Path.Combine(folder, (string)config["filename"]!), options);

Tokenizer tokenizer = Tokenizers.Load(folder);
using var decoder = new BatchDecoder(session, 1, (int)config["head_size"]!, cuda: false);
List<int> answer = [.. decoder.Next([[.. tokenizer.EncodeToIds(prompt)]])];
while (answer.Count < NewTokens)
{
    answer.AddRange(decoder.Next([[answer[^1]]]));
}

Console.WriteLine(prompt + tokenizer.Decode(answer));
return 0;
